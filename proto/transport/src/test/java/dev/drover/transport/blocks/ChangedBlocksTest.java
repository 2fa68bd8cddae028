package dev.drover.transport.blocks;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.BlockMessage;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Finding changed blocks on real file systems, with marks and without. */
class ChangedBlocksTest {
  private static final long BLOCK = Blocks.BYTES;
  private static final int SEEDS = Integer.getInteger("drover.seeds", 4);

  @TempDir Path directory;

  @Test
  void aQuietPassLeavesAnExactCopyAfterAnyRace() throws Exception {
    for (int seed = 0; seed < SEEDS; seed++) {
      race(directory, seed, false);
    }
  }

  @ParameterizedTest
  @CsvSource({
    "xfs, defaults, true",
    "btrfs, defaults, true",
    "btrfs, compress-force, true",
    "btrfs, nodatacow, true",
    "ext4, defaults, false"
  })
  void soItDoesOnEachFileSystemWithDirectWritesToo(String type, String options, boolean marks)
      throws Exception {
    try (var volume = new Volume(directory, type, options)) {
      assertThat(DiskMark.worksIn(volume.root())).isEqualTo(marks);
      for (int seed = 0; seed < SEEDS; seed++) {
        race(volume.root(), seed, seed % 2 == 0);
      }
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"xfs", "btrfs"})
  void aMarkSuspectsJustWhatWasWrittenOrDiscardedAmongThousandsOfExtents(String type)
      throws IOException {
    byte[] page = new byte[4096];
    Arrays.fill(page, (byte) 1);
    try (var volume = new Volume(directory, type, "defaults");
        var disk = SparseFile.openForWriting(volume.root().resolve("disk"), 400 * BLOCK + 7);
        DiskMark mark = DiskMark.of(disk, volume.root()).orElseThrow()) {
      for (long offset = 0; offset < 400 * BLOCK; offset += 2L * page.length) {
        disk.write(offset, page, page.length);
      }
      mark.advance(new Span(0, 401));
      assertThat(suspects(mark, 401)).isEmpty();

      disk.write(3 * BLOCK, page, 1);
      disk.write(330 * BLOCK + page.length, page, page.length);
      disk.zero(398 * BLOCK, BLOCK);
      disk.write(400 * BLOCK, page, 7);
      assertThat(suspects(mark, 401)).containsExactly(3L, 330L, 398L, 400L);

      mark.advance(new Span(330, 399));
      assertThat(suspects(mark, 401)).containsExactly(3L, 400L);
      assertThat(volume.root().toFile().list()).containsExactly("disk");
    }
  }

  @Test
  void aPassThatFindsNothingSendsNothing() throws IOException {
    try (var transfer = new Transfer(3 * BLOCK)) {
      Transfer.fill(transfer.source, 1, 1);
      transfer.sender.pass();
      List<BlockMessage> messages = new ArrayList<>();
      transfer.onMessage = messages::add;
      Transfer.fill(transfer.source, 1, 1);
      assertThat(transfer.sender.pass()).isZero();
      assertThat(messages).isEmpty();
    }
  }

  @Test
  void everyBitOfABlockCountsInItsFingerprintAndSoDoesTheKey() {
    var fingerprinter = new Fingerprinter();
    long[] block = Fingerprinter.newBlock();
    assertThat(fingerprinter.of(block)).isEqualTo(Fingerprinter.Print.OF_ZEROS);
    Set<Fingerprinter.Print> prints = new HashSet<>(Set.of(fingerprinter.of(block)));
    for (int word = 0; word < block.length; word++) {
      block[word] = 1L << (word % Long.SIZE);
      assertThat(prints.add(fingerprinter.of(block))).isTrue();
      block[word] = 0;
    }
    block[0] = 1;
    assertThat(new Fingerprinter().of(block)).isNotIn(prints);
  }

  private static List<Long> suspects(DiskMark mark, long blocks) throws IOException {
    List<Long> indexes = new ArrayList<>();
    Suspects suspects = mark.differences();
    for (long at = 0; at < blocks; ) {
      Span span = suspects.next(at);
      LongStream.range(span.first(), span.end()).forEach(indexes::add);
      at = span.end();
    }
    return indexes;
  }

  private static void race(Path parent, int seed, boolean direct) throws Exception {
    var random = new Random(seed);
    try (var transfer = new Transfer(parent, random.nextLong(BLOCK, 350 * BLOCK), direct);
        var guest = new Scribbler(transfer.directory.resolve("source"), direct, seed);
        var image = new Scribbler(transfer.directory.resolve("target"), false, ~seed)) {
      image.scribble(40);
      guest.scribble(100);
      for (int round = 0; round < 3; round++) {
        var writing =
            new FutureTask<>(
                () -> {
                  guest.scribble(150);
                  return true;
                });
        Thread.ofPlatform().start(writing);
        do {
          var steps = new AtomicInteger(random.nextInt(1 << random.nextInt(10)));
          transfer.sender.pass(() -> steps.getAndDecrement() > 0);
        } while (!writing.isDone());
        assertThat(writing.get()).isTrue();
        transfer.sender.pass();
        assertThat(transfer.mismatch()).as("seed %d, round %d", seed, round).isEqualTo(-1);
      }
      assertThat(transfer.directory.toFile().list()).containsOnly("source", "target");
    }
  }
}
