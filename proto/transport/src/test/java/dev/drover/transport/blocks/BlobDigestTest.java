package dev.drover.transport.blocks;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Digests are stored, so they are pinned, to values computed without this code. */
class BlobDigestTest {
  @TempDir Path directory;

  @Test
  void aDigestCoversTheSizeAndEachBlockWithData() throws IOException {
    byte[] content = new byte[2 * Blocks.BYTES + 1];
    content[2 * Blocks.BYTES] = 'x';
    try (var file = SparseFile.openForReading(Files.write(directory.resolve("file"), content))) {
      assertThat(BlobDigest.of(file).toString())
          .isEqualTo("blocks-v1:7d482bce0b7f5f9c328f7eb21c13a433082bf32de288462f3d1a69589fa74aea");
    }
  }

  @Test
  void holesAndWrittenZerosAreAlike() throws IOException {
    try (var file = SparseFile.openForWriting(directory.resolve("file"), 1 << 20)) {
      var expected =
          BlobDigest.parse(
              "blocks-v1:3871debeb761105881f03cb15016744820fc7cdd6f30bb5348817d0df01d654c");
      assertThat(BlobDigest.of(file)).isEqualTo(expected);
      Transfer.fill(file, 3, 0);
      assertThat(BlobDigest.of(file)).isEqualTo(expected);
    }
  }

  @Test
  void onlyThePrefixAnd64SmallHexDigitsAreADigest() {
    for (String text :
        List.of(
            "",
            "a".repeat(64),
            "blocks-v1:" + "A".repeat(64),
            "blocks-v1:" + "a".repeat(63),
            "blocks-v1:../x")) {
      assertFails(() -> BlobDigest.parse(text), ErrorReason.INVALID_REQUEST, "64 hex digits");
    }
  }
}
