package dev.drover.transport.files;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.blocks.DiskMark;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SparseFileTest {
  private static final int MIB = 1 << 20;

  @TempDir Path directory;

  @Test
  void aCopyKeepsHolesGrowsAndReplacesWhatWasThere() throws IOException {
    try (var source = SparseFile.openForWriting(directory.resolve("from"), 8 * MIB)) {
      source.write(4 * MIB, new byte[] {7}, 1);
    }
    Path to = Files.writeString(directory.resolve("to"), "earlier");
    SparseFile.copy(directory.resolve("from"), to, 9 * MIB);

    byte[] expected = new byte[9 * MIB];
    expected[4 * MIB] = 7;
    assertThat(Arrays.mismatch(Files.readAllBytes(to), expected)).isEqualTo(-1);
    try (var copy = SparseFile.openForReading(to)) {
      assertThat(copy.nextData(0)).isEqualTo(4 * MIB);
      assertThat(copy.nextData(7 * MIB)).isEqualTo(9 * MIB);
    }
  }

  @Test
  void zeroingTouchesOnlyItsRange() throws IOException {
    Path path = Files.write(directory.resolve("file"), new byte[] {1, 2, 3, 4});
    try (var file = SparseFile.openForWriting(path, 4)) {
      file.zero(1, 2);
    }
    assertThat(path).hasBinaryContent(new byte[] {1, 0, 0, 4});
  }

  @Test
  void aNewFileIsPrivate() throws IOException {
    SparseFile.openForWriting(directory.resolve("file"), 1).close();
    assertThat(Files.getPosixFilePermissions(directory.resolve("file")))
        .isEqualTo(PosixFilePermissions.fromString("rw-------"));
  }

  @Test
  void tryingReflinksLeavesNothingBehind() throws IOException {
    var _ = DiskMark.worksIn(directory);
    assertThat(directory).isEmptyDirectory();
  }

  @Test
  void aCopyAsksForTheSpaceOfItsDataUnlessItIsAReflink() throws IOException {
    Path from = directory.resolve("from");
    try (SparseFile file = SparseFile.openForWriting(from, 8 * MIB)) {
      file.write(2 * MIB, new byte[2 * MIB], 2 * MIB);
    }
    List<Long> asked = new ArrayList<>();

    SparseFile.copy(from, directory.resolve("to"), 8 * MIB, asked::add);

    assertThat(asked).containsExactly(DiskMark.worksIn(directory) ? 0L : 2L * MIB);
  }
}
