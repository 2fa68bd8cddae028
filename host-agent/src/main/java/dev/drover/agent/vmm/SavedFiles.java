package dev.drover.agent.vmm;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** The files that a VMM has saved. They can come from anyone, and are links to blobs. */
public record SavedFiles(Path directory) {
  /** Returns a file, unless it is missing or its size is out of these bounds. */
  @CanIgnoreReturnValue
  public Path require(String name, long minBytes, long maxBytes) throws IOException {
    Path file = directory.resolve(name);
    if (Files.notExists(file)) {
      throw invalid("it lacks the VMM's file " + name);
    }
    long size = Files.size(file);
    if (size < minBytes || size > maxBytes) {
      throw invalid("%s has %d bytes, which does not fit its VM".formatted(name, size));
    }
    return file;
  }

  public static DroverException invalid(String problem) {
    return new DroverException(
        ErrorReason.INVALID_SNAPSHOT,
        "the snapshot cannot be resumed: " + problem + "; --cold boots from its disks");
  }
}
