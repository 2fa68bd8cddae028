package dev.drover.agent.blobs;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockOffer;
import dev.drover.agent.v1.BlockRange;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.TransferProgress;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;

class BlobFetcherTest extends FetchFixture {
  @Test
  void fetchBlobsStreamsProgressOverOneConnection() throws IOException {
    SnapshotFile here = put(receiver, noise(100));
    SnapshotFile disk = put(sender, Arrays.copyOf(noise(BLOCK), 9 * BLOCK));
    var request = request(here, put(sender, noise(2 * BLOCK)));
    request.addImageFilesBuilder().setDigest(disk.getDigest()).setSizeBytes(disk.getSizeBytes());
    String address = grpc.serve(BlobEndpoint.serving(receiver, fetcher, () -> Instant.EPOCH));
    List<TransferProgress> reports = new ArrayList<>();
    BlobServiceGrpc.newBlockingStub(grpc.channel(address, Identity.CONTROL))
        .fetchBlobs(request.build())
        .forEachRemaining(reports::add);
    assertThat(reports).map(TransferProgress::getDoneBytes).isSorted().endsWith(3L * BLOCK + 100);
    assertThat(reports.getLast().getTotalBytes()).isEqualTo(3L * BLOCK + 100);
    assertThat(receiver.inventory().getDigestsList()).hasSize(3);
    assertThat(connections).hasValue(1);
  }

  @Test
  void theLimitSetsHowLongATransferTakes() throws IOException {
    SnapshotFile file = put(sender, noise(20 * BLOCK));
    long wireBytes = fetch(request(file).setBandwidthBytes(100_000)).getWireBytes();
    assertThat(wireBytes).isGreaterThan(20 * BLOCK);
    assertThat(nanos).hasValue(wireBytes * 10_000);
  }

  @Test
  void aWaiterWithNoLimitLiftsAnothers() throws IOException {
    SnapshotFile file = put(sender, noise(20 * BLOCK));
    var open = holdTheLink();
    var slow = fetcher.claim(request(file).setBandwidthBytes(100_000).build(), _ -> {});
    var fast = fetcher.claim(request(file).build(), _ -> {});
    open.complete(true);
    CompletableFuture.allOf(slow.fetched(), fast.fetched()).join();
    assertThat(Duration.ofNanos(nanos.get())).isLessThan(Duration.ofSeconds(1));
  }

  @Test
  void cancellingDoesNotHurtAnotherWaiter() throws IOException {
    SnapshotFile file = put(sender, noise(BLOCK));
    var open = holdTheLink();
    var first = fetcher.claim(request(file).build(), _ -> {});
    var second = fetcher.claim(request(file).build(), _ -> {});
    eventually().until(() -> located.get() == 1);
    first.close();
    open.complete(true);
    second.fetched().join();
    assertThat(receiver.has(digestOf(file))).isTrue();
    assertThat(located).hasValue(1);
  }

  @Test
  void theLastToCancelEndsTheTransferAndTheNextCallerStartsAnother() throws IOException {
    SnapshotFile file = put(sender, noise(BLOCK));
    var open = holdTheLink();
    var only = fetcher.claim(request(file).build(), _ -> {});
    eventually().until(() -> connections.get() == 1);
    only.close();
    var probe =
        DeleteBlobsRequest.newBuilder().addDigests(file.getDigest()).setDryRun(true).build();
    open.complete(true);
    eventually().until(() -> receiver.delete(probe).getKeptDigestsList().isEmpty());
    assertThat(receiver.has(digestOf(file))).isFalse();
    assertThat(receiver.partialPath(digestOf(file))).exists();
    assertThat(fetch(request(file)).getDoneBytes()).isEqualTo(BLOCK);
  }

  @Test
  void aBlockThatHasRottedAtTheSenderIsNeverStored() throws IOException {
    SnapshotFile file = put(sender, noise(BLOCK));
    rot(sender, file, 7);
    assertFails(() -> fetch(request(file)), ErrorReason.DATA_CORRUPT, "on sender is damaged");
    assertThat(receiver.inventory().getDigestsList()).isEmpty();
    assertThat(receiver.partialPath(digestOf(file))).hasBinaryContent(new byte[BLOCK]);
  }

  @Test
  void aPeerThatOffersOtherContentIsFoundOutByTheDigest() throws IOException {
    SnapshotFile file = put(sender, noise(BLOCK));
    link = withOffer(offer -> offer.clearBlocks().addZeros(BlockRange.newBuilder().setCount(1)));
    assertFails(() -> fetch(request(file)), ErrorReason.DATA_CORRUPT, "its digest");
    assertThat(receiver.inventory().getDigestsList()).isEmpty();
    assertThat(receiver.partialPath(digestOf(file))).doesNotExist();
  }

  @Test
  void whatTheDiskHasNoRoomForIsRefusedAtOnceAndLeavesNothing() throws IOException {
    long bytes = Files.getFileStore(directory).getUsableSpace() + (8L << 30);
    SnapshotFile file = put(sender, noise(BLOCK)).toBuilder().setSizeBytes(bytes).build();
    link = withOffer(offer -> offer.setDataBytes(bytes));
    assertFails(() -> fetch(request(file)), ErrorReason.IO_FAILED, "too full");
    assertThat(receiver.partialPath(digestOf(file))).doesNotExist();
  }

  @Test
  void aSenderThatGoesAwayInMidTransferIsWaitedFor() throws IOException {
    SnapshotFile file = put(sender, noise(40 * BLOCK));
    var batches = new AtomicInteger();
    link =
        message -> {
          if (message.hasData() && batches.incrementAndGet() == 2) {
            absences.set(20);
            throw new DroverException(ErrorReason.HOST_UNREACHABLE, "gone");
          }
          return message;
        };
    assertThat(fetch(request(file)).getDoneBytes()).isEqualTo(40 * BLOCK);
    assertThat(located).hasValue(22);
  }

  @Test
  void aBlobThatIsFoundDamagedIsKeptUntilTheNextClaimMendsIt() throws IOException {
    byte[] content = noise(BLOCK);
    put(sender, content);
    SnapshotFile file = put(receiver, content);
    assertThat(receiver.isWhole(digestOf(file))).isTrue();
    rot(receiver, file, 7);

    assertThat(receiver.isWhole(digestOf(file))).isFalse();
    assertThat(receiver.path(digestOf(file))).exists();

    fetch(request(file));
    assertThat(receiver.isWhole(digestOf(file))).isTrue();
    assertThat(receiver.path(digestOf(file))).hasBinaryContent(content);
  }

  @Test
  void aPeerMustOfferEachBlockOnceAndInOrder() throws IOException {
    SnapshotFile file = put(sender, noise(3 * BLOCK));
    List<UnaryOperator<BlockOffer.Builder>> lies =
        List.of(
            BlockOffer.Builder::clear,
            offer -> offer.removeBlocks(1),
            offer -> offer.removeBlocks(2),
            offer -> offer.addBlocks(offer.getBlocks(0)),
            offer -> offer.addZeros(BlockRange.newBuilder().setCount(1)));
    for (UnaryOperator<BlockOffer.Builder> lie : lies) {
      link = withOffer(lie);
      assertFails(() -> fetch(request(file)), ErrorReason.INVALID_REQUEST, "bad block transfer");
    }
    assertThat(receiver.inventory().getDigestsList()).isEmpty();
    assertThat(receiver.scratch()).isEmptyDirectory();
  }

  private CompletableFuture<Boolean> holdTheLink() {
    var open = new CompletableFuture<Boolean>();
    link = message -> open.thenApply(_ -> message).join();
    return open;
  }

  private static UnaryOperator<BlockMessage> withOffer(UnaryOperator<BlockOffer.Builder> change) {
    return message ->
        message.hasOffer()
            ? BlockMessage.newBuilder()
                .setOffer(change.apply(message.getOffer().toBuilder()))
                .build()
            : message;
  }
}
