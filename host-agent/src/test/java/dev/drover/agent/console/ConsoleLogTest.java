package dev.drover.agent.console;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ConsoleOutput;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ConsoleLogTest {
  @TempDir Path directory;

  @Test
  void rotationKeepsFourSegmentsAndTheOffsets() throws IOException {
    try (var log = new ConsoleLog(directory, 40)) {
      for (int piece = 0; piece < 10; piece++) {
        log.append(10L * piece, ByteString.copyFromUtf8(Integer.toString(piece).repeat(10)));
      }
    }
    assertThat(DurableFiles.list(directory)).hasSize(4);
    try (var log = new ConsoleLog(directory, 40)) {
      assertThat(log.end()).isEqualTo(100);
      assertThat(log.read(0).orElseThrow().getOffset()).isEqualTo(60);
      assertThat(log.read(97).orElseThrow().getData().toStringUtf8()).isEqualTo("999");
      assertThat(log.read(100)).isEmpty();
    }
  }

  @Test
  void aFailedWriteLeavesAGap() throws IOException {
    try (var log = new ConsoleLog(directory, 40)) {
      Files.createDirectory(directory.resolve("0000000000000000000.log"));
      log.append(0, ByteString.copyFromUtf8("lost"));
      log.append(4, ByteString.copyFromUtf8("kept"));
      assertThat(log.read(0))
          .contains(
              ConsoleOutput.newBuilder()
                  .setOffset(4)
                  .setData(ByteString.copyFromUtf8("kept"))
                  .build());
    }
  }
}
