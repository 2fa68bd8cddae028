package dev.drover.agent.blobs;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.TransferProgress;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What crosses the wire. The content is noise, so compression hides nothing. */
class TransferCostTest extends FetchFixture {
  private static final int BLOCKS = 64;
  private static final int SMALL = 2000;

  @ParameterizedTest
  @ValueSource(longs = {1, 2, 3, 4, 5, 6, 7, 8})
  void sparseFilesAndTheirEditsArriveWhole(long seed) throws IOException {
    random.setSeed(seed);
    byte[] content = new byte[random.nextInt(1, (seed == 1 ? 400 : 40) * BLOCK)];
    for (int version = 0; version < 4; version++) {
      for (int edits = random.nextInt(1, 30); edits > 0; edits--) {
        edit(content);
      }
      transfer(content);
      if (random.nextInt(4) == 0) {
        content = Arrays.copyOf(content, random.nextInt(1, content.length + 3 * BLOCK));
      }
    }
  }

  @Test
  void aFileOfManyOffersArrivesWhole() throws IOException {
    byte[] content = new byte[1300 * BLOCK];
    for (int block = 0; block < 1300; block++) {
      System.arraycopy(noise(8), 0, content, block * BLOCK, 8);
    }
    transfer(content);
    content[0]++;
    content[1299 * BLOCK]++;
    assertThat(transfer(content)).isLessThan(1300 * 16 + SMALL);
    assertThat(located).hasValue(2);
  }

  @Test
  void filesWithNoDataArrive() throws IOException {
    assertThat(transfer(new byte[0])).isLessThan(200);
    assertThat(transfer(new byte[3 * BLOCK + 1])).isLessThan(200);
  }

  @Test
  void blocksAreFoundInAnyBlobAtAnyOffset() throws IOException {
    byte[] first = noise(8 * BLOCK);
    byte[] second = noise(9 * BLOCK);
    put(receiver, first);
    put(receiver, second);
    byte[] content = new byte[20 * BLOCK];
    System.arraycopy(second, 0, content, BLOCK, second.length);
    System.arraycopy(first, 0, content, 12 * BLOCK, first.length);
    assertThat(transfer(content)).isLessThan(SMALL);
  }

  @Test
  void aBlockThatRepeatsIsSentOnce() throws IOException {
    byte[] part = noise(20 * BLOCK);
    assertThat(transfer(ByteBuffer.allocate(3 * part.length).put(part).put(part).put(part).array()))
        .isLessThan(part.length + SMALL);
  }

  @Test
  void onlyThePagesThatDifferFromTheMostSimilarBlobAreSent() throws IOException {
    byte[] content = noise(BLOCKS * BLOCK);
    transfer(content);
    put(receiver, noise(content.length));
    for (int block = 4; block < BLOCKS; block++) {
      System.arraycopy(noise(PAGE), 0, content, block * BLOCK + random.nextInt(16) * PAGE, PAGE);
    }
    assertThat(transfer(content)).isBetween(60L * PAGE, 60L * PAGE + BLOCKS * 100);
  }

  @Test
  void aPageWhoseChecksumMisleadsCostsOnlyItsBlock() throws IOException {
    byte[] content = noise(BLOCKS * BLOCK);
    transfer(content);
    // Adding the CRC-32C polynomial to a page leaves its checksum as it was.
    byte[] polynomial = HexFormat.of().parseHex("f176ec0501");
    for (int i = 0; i < polynomial.length; i++) {
      content[5 * BLOCK + i] ^= polynomial[i];
    }
    assertThat(transfer(content)).isBetween((long) BLOCK, BLOCK + 3L * SMALL);
    assertThat(located).hasValue(3);
  }

  @Test
  void blocksAreStillFoundAfterADeletionAndARestart() throws IOException {
    byte[] content = noise(8 * BLOCK);
    put(receiver, content);
    byte[] longer = Arrays.copyOf(content, 9 * BLOCK);
    transfer(longer);
    transfer(noise(1));
    var request = DeleteBlobsRequest.newBuilder().addDigests(put(sender, longer).getDigest());
    assertThat(receiver.delete(request.build()).getGarbageList()).hasSize(1);
    assertThat(transfer(Arrays.copyOf(content, 10 * BLOCK))).isLessThan(SMALL);
    restartReceiver();
    assertThat(transfer(Arrays.copyOf(content, 11 * BLOCK))).isLessThan(SMALL);
  }

  @Test
  void manifestsThatAreMissingOrDamagedAreMadeAgain() throws IOException {
    byte[] content = noise(8 * BLOCK + 5);
    Files.delete(receiver.manifests().manifestPath(digestOf(put(receiver, content))));
    content[0]++;
    SnapshotFile file = put(sender, content);
    Path manifest = sender.manifests().manifestPath(digestOf(file));
    byte[] sound = Files.readAllBytes(manifest);
    Files.write(manifest, Arrays.copyOf(sound, sound.length - 40));
    TransferProgress end = fetch(request(file));
    assertThat(end.getWireBytes()).isLessThan(PAGE + SMALL);
    assertThat(end.getDoneBytes()).isEqualTo(content.length);
    assertThat(manifest).hasBinaryContent(sound);
    assertThat(receiver.manifests().manifestPath(digestOf(file))).hasBinaryContent(sound);
  }

  @Test
  void aLocalBlockThatHasRottedIsNotUsed() throws IOException {
    byte[] content = noise(8 * BLOCK);
    rot(receiver, put(receiver, content), 3 * BLOCK);
    assertThat(transfer(Arrays.copyOf(content, 9 * BLOCK)))
        .isBetween((long) PAGE, (long) PAGE + SMALL);
  }

  @Test
  void aBrokenTransferGoesOnAfterARestartWithoutResending() throws IOException {
    byte[] content = noise(BLOCKS * BLOCK);
    SnapshotFile file = put(sender, content);
    var batches = new AtomicInteger();
    link =
        message -> {
          if (message.hasData() && batches.incrementAndGet() > 2) {
            throw new DroverException(ErrorReason.HOST_UNREACHABLE, "the link broke");
          }
          return message;
        };
    assertFails(() -> fetch(request(file)), ErrorReason.HOST_UNREACHABLE, "the snapshot's memory");
    link = message -> message;
    restartReceiver();
    assertThat(transfer(content)).isBetween(content.length / 2L, content.length / 2L + SMALL);
  }

  private void edit(byte[] content) {
    int grain = List.of(1, PAGE, BLOCK).get(random.nextInt(3));
    int to = random.nextInt(content.length) / grain * grain;
    int from = random.nextInt(content.length) / grain * grain;
    int length = Math.min(random.nextInt(1, 9) * grain, content.length - Math.max(from, to));
    switch (random.nextInt(4)) {
      case 0 -> Arrays.fill(content, to, to + length, (byte) 0);
      case 1 -> System.arraycopy(content, from, content, to, length);
      default -> System.arraycopy(noise(length), 0, content, to, length);
    }
  }
}
