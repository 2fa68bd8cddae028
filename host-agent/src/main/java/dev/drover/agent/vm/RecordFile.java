package dev.drover.agent.vm;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.util.JsonFormat;
import com.google.rpc.ErrorInfo;
import dev.drover.agent.stored.VmRecord;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.charset.CharacterCodingException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Optional;

/** A {@link VmRecord} on disk, as JSON that an operator can read. */
record RecordFile(Path path) {
  private static final JsonFormat.TypeRegistry TYPES =
      JsonFormat.TypeRegistry.newBuilder().add(ErrorInfo.getDescriptor()).build();

  Optional<VmRecord> read() throws IOException {
    try {
      VmRecord.Builder record = VmRecord.newBuilder();
      JsonFormat.parser()
          .usingTypeRegistry(TYPES)
          .ignoringUnknownFields()
          .merge(Files.readString(path), record);
      return Optional.of(record.build());
    } catch (NoSuchFileException _) {
      return Optional.empty();
    } catch (InvalidProtocolBufferException | CharacterCodingException e) {
      throw new DroverException(
          ErrorReason.DATA_CORRUPT,
          "%s is damaged (%s); repair it, or move its directory away"
              .formatted(path, e.getMessage()),
          e);
    }
  }

  void write(VmRecord record) throws IOException {
    String json =
        JsonFormat.printer().usingTypeRegistry(TYPES).preservingProtoFieldNames().print(record);
    DurableFiles.write(path, (json + "\n").getBytes(UTF_8));
  }
}
