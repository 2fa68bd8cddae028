package dev.drover.faults;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.agent.stored.Custody;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;

/** A VM's record as it is in the VM's directory, whether or not its agent lives. */
record StoredRecord(String text) {
  private static final ObjectMapper JSON = new ObjectMapper();

  static Path fileIn(Path directory) {
    return directory.resolve("vm.json");
  }

  /** Reads the record, which is empty if the host has none. */
  static StoredRecord in(Path directory) {
    try {
      return new StoredRecord(Files.readString(fileIn(directory)));
    } catch (NoSuchFileException _) {
      return new StoredRecord("");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  Custody.Stage stage() {
    return Custody.Stage.valueOf(field("/custody/stage").asText("STAGE_UNSPECIFIED"));
  }

  boolean isAt(Custody.Stage stage) {
    return !text.isEmpty() && stage() == stage;
  }

  long vmmPid() {
    return field("/vmm/pid").asLong();
  }

  private JsonNode field(String pointer) {
    try {
      return JSON.readTree(text).at(pointer);
    } catch (JsonProcessingException e) {
      throw new AssertionError("a half-written record: " + text, e);
    }
  }
}
