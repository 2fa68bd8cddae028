package dev.drover.transport.files;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DurableFilesTest {
  @TempDir Path directory;

  @Test
  void aWriteReplacesTheDraftThatACrashLeft() throws IOException {
    Path file = directory.resolve("file");
    Files.writeString(DurableFiles.draftOf(file), "half of something long");
    DurableFiles.write(file, "new".getBytes(UTF_8));
    assertThat(file).hasContent("new");
    assertThat(DurableFiles.list(directory)).containsExactly(file);
  }

  @Test
  void deletingATreeDoesNotFollowLinks() throws IOException {
    Path kept = Files.createDirectories(directory.resolve("kept/inner"));
    Path tree = Files.createDirectory(directory.resolve("tree"));
    Files.createSymbolicLink(tree.resolve("link"), kept.getParent());
    DurableFiles.deleteTree(tree);
    assertThat(tree).doesNotExist();
    assertThat(kept).exists();
  }
}
