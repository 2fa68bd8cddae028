package dev.drover.agent.vmm.cloudhypervisor;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class MemorySenderTest {
  private static final int PAGE = PageSieve.PAGE_BYTES;
  private static final int PAGES = 1500;

  /** The memory straddles a GiB. */
  private static final long BASE = (5L << 30) - 700L * PAGE;

  private static final ByteString OK = ByteString.fromHex("01" + "00".repeat(15));
  private static final int REPLIES = 1000;

  private final byte[] source = new byte[PAGES * PAGE];
  private final byte[] destination = new byte[PAGES * PAGE];
  private final ScriptedLink link = new ScriptedLink(Collections.nCopies(REPLIES, OK).stream());
  private final MemorySender sender = new MemorySender(link);
  private int requests;

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4, 5, 6, 7, 8})
  void memoryArrivesExactlyAndNoZeroPageIsWrittenOverZeros(int seed) throws IOException {
    var random = new Random(seed);
    for (int pass = 0; pass < 4; pass++) {
      List<int[]> dirty = new ArrayList<>();
      for (int change = 0; change < 30; change++) {
        int first = random.nextInt(PAGES);
        int count = Math.min(PAGES - first, 1 + random.nextInt(1 << random.nextInt(10)));
        Arrays.fill(source, first * PAGE, (first + count) * PAGE, (byte) 0);
        for (int page = first; page < first + count && change % 3 != 0; page += change % 3) {
          source[page * PAGE + random.nextInt(PAGE)] = (byte) random.nextInt();
        }
        dirty.add(new int[] {first * PAGE, count * PAGE});
      }
      send(pass == 0 ? List.of(new int[] {0, source.length}) : dirty);
      assertThat(Arrays.mismatch(source, destination)).isEqualTo(-1);
    }
  }

  @Test
  void memoryThatIsAllZeroCostsNothing() throws IOException {
    send(List.of(new int[] {0, source.length}));
    assertThat(requests).isZero();
  }

  @Test
  void zerosInPartOfAPageDoNotHideItsData() throws IOException {
    source[PAGE + 1] = 1;
    send(List.of(new int[] {PAGE, PAGE}, new int[] {PAGE + 9, 100}));
    source[PAGE + 1] = 0;
    send(List.of(new int[] {7, 300 * PAGE}));
    assertThat(Arrays.mismatch(source, destination)).isEqualTo(-1);
  }

  @Test
  void pagesThatEndEarlyAreAnError() {
    var table = Recordings.littleEndian(16).putLong(0).putLong(PAGE).flip();
    var request = new MigrationRequest(MigrationRequest.MEMORY, ByteString.copyFrom(table));
    assertThatThrownBy(() -> sender.send(request, new ByteArrayInputStream(new byte[PAGE - 1])))
        .isInstanceOf(EOFException.class);
  }

  @ParameterizedTest
  @CsvSource({"2048, 128, 1", "65536, 128, 2", "512, 128, 0", "4096, 1, 0"})
  void aLinkThatLooksOverFourTimesAsFastAsItIsCostsAShortDelay(
      long mibs, long sentMibs, long seconds) {
    var pass =
        new MemorySender.Pass(
            mibs << 20, sentMibs << 20, Duration.ofSeconds(3), Duration.ofSeconds(1));
    assertThat(pass.delay()).isEqualTo(Duration.ofSeconds(seconds));
  }

  /** Sends ranges, each an offset and a size, and applies what comes out as the VMM would. */
  private void send(List<int[]> ranges) throws IOException {
    ByteBuffer table = Recordings.littleEndian(ranges.size() * PageSieve.RANGE_BYTES);
    var pages = new ByteArrayOutputStream();
    for (int[] range : ranges) {
      table.putLong(BASE + range[0]).putLong(range[1]);
      pages.write(source, range[0], range[1]);
    }
    var _ =
        sender.send(
            new MigrationRequest(MigrationRequest.MEMORY, ByteString.copyFrom(table.flip())),
            new ByteArrayInputStream(pages.toByteArray()));
    var wire = new ByteArrayInputStream(link.output().toByteArray());
    link.output().reset();
    while (wire.available() > 0) {
      apply(MigrationRequest.read(wire), wire);
    }
    assertThat(link.input().available()).as("replies left").isEqualTo(16 * (REPLIES - requests));
  }

  private void apply(MigrationRequest request, InputStream wire) throws IOException {
    requests++;
    assertThat(request.command()).isEqualTo(MigrationRequest.MEMORY);
    assertThat(16 + request.payload().size() + request.pageBytes()).isLessThanOrEqualTo(1 << 20);
    for (ByteBuffer table = request.table(); table.hasRemaining(); ) {
      int at = Math.toIntExact(table.getLong() - BASE);
      for (int end = at + Math.toIntExact(table.getLong()); at < end; ) {
        byte[] page = wire.readNBytes(Math.min(end - at, PAGE - at % PAGE));
        boolean needless =
            Arrays.equals(page, new byte[PAGE])
                && Arrays.equals(page, 0, PAGE, destination, at, at + PAGE);
        assertThat(needless).isFalse();
        System.arraycopy(page, 0, destination, at, page.length);
        at += page.length;
      }
    }
  }
}
