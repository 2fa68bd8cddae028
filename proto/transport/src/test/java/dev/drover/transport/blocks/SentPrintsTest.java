package dev.drover.transport.blocks;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SentPrintsTest {
  @Test
  void theTableNeverHasANameThatAKillCouldLeaveBehind(@TempDir Path directory) throws IOException {
    FileTime untouched = FileTime.fromMillis(0);
    Files.setLastModifiedTime(directory, untouched);

    new SentPrints(16, directory).close();

    assertThat(Files.getLastModifiedTime(directory)).isEqualTo(untouched);
  }
}
