package dev.drover.agent.blobs;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.agent.images.Importer;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.ReadBlobRequest;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class BlobTransferTest extends OneVmFixture {
  private TestHost other;
  private List<ImageFile> kernel;
  private BlobDigest digest;

  @BeforeEach
  void startOther() throws IOException {
    other = new TestHost(grpc, directory, "b");
    kernel = List.of(vm.getFiles(0));
    digest = BlobDigest.parse(vm.getFiles(0).getDigest());
  }

  @AfterEach
  void closeOther() throws IOException {
    other.close();
  }

  @Test
  void manyVmsShareOneFetch() {
    var located = new AtomicInteger();
    var allAsked = new CompletableFuture<Boolean>();
    other.locator =
        wanted -> {
          located.incrementAndGet();
          allAsked.join();
          return host.allowRead(wanted, other.id);
        };
    var fetches = IntStream.range(0, 20).mapToObj(_ -> other.fetcher.claim(kernel)).toList();
    allAsked.complete(true);
    fetches.forEach(claim -> claim.fetched().join());
    assertThat(located).hasValue(1);
    assertThat(other.blobs.path(digest)).hasBinaryContent(TestHost.KERNEL.toByteArray());
  }

  @Test
  void aCopyThatDoesNotMatchItsDigestIsNotKeptAndTheFetchGoesOn() throws IOException {
    Files.writeString(host.blobs.path(digest), "x".repeat(TestHost.KERNEL.size()));
    var attempts = new AtomicInteger();
    other.locator =
        wanted -> {
          if (attempts.incrementAndGet() == 2) {
            host.store(TestHost.KERNEL, TestHost.KERNEL);
          }
          return host.allowRead(wanted, other.id);
        };
    other.fetcher.claim(kernel).fetched().join();
    assertThat(attempts).hasValue(2);
    assertThat(other.blobs.path(digest)).hasBinaryContent(TestHost.KERNEL.toByteArray());
  }

  @Test
  void aBlobIsPinnedOnTheSenderUntilItIsReadAndOnTheReceiverWhileItIsClaimed() throws IOException {
    var request =
        DeleteBlobsRequest.newBuilder().addDigests(digest.toString()).setLeftovers(true).build();
    var source = new CompletableFuture<Peer>();
    other.locator = _ -> source.join();
    Path partial = Files.createFile(other.blobs.partialPath(digest));
    Claim claim = other.fetcher.claim(kernel);
    Peer peer = host.allowRead(digest, other.id);
    assertThat(host.blobs.delete(request).getKeptDigestsList()).hasSize(1);
    assertThat(other.blobs.delete(request).getKeptDigestsList()).hasSize(1);
    assertThat(partial).exists();

    source.complete(peer);
    claim.fetched().join();
    assertThat(other.blobs.delete(request).getKeptDigestsList()).hasSize(1);
    claim.close();
    assertThat(other.blobs.delete(request).getGarbageList()).hasSize(1);
    eventually().until(() -> host.blobs.delete(request).getKeptDigestsList().isEmpty());
  }

  @Test
  void aPermitIsForOneHostOneBlobAndFiveMinutes() {
    host.allowRead(digest, "b");
    assertFails(() -> read("c", digest.toString()), ErrorReason.NOT_PERMITTED);
    assertFails(() -> read("b", vm.getFiles(1).getDigest()), ErrorReason.NOT_PERMITTED);
    host.now = host.now.plusSeconds(300);
    assertThat(read("b", digest.toString()).hasOffer()).isTrue();
    host.now = host.now.plusSeconds(1);
    assertFails(() -> read("b", digest.toString()), ErrorReason.NOT_PERMITTED);
  }

  @Test
  void aReadThatIsBrokenOffFreesItsBlob() {
    host.allowRead(digest, "b");
    assertThat(read("b", digest.toString()).hasOffer()).isTrue();
    var request = DeleteBlobsRequest.newBuilder().addDigests(digest.toString()).build();
    eventually().until(() -> host.blobs.delete(request).getKeptDigestsList().isEmpty());
  }

  @Test
  void aHostCannotPermitItself() {
    var asHost = BlobServiceGrpc.newBlockingStub(host.channel(Identity.host("b")));
    assertFails(
        () ->
            asHost.allowRead(
                AllowReadRequest.newBuilder().setDigest(digest.toString()).setHostId("b").build()),
        ErrorReason.NOT_PERMITTED);
  }

  @Test
  void aRefusedImageLeavesNothing() throws IOException {
    assertFails(
        () -> other.store(ByteString.copyFromUtf8("text"), TestHost.KERNEL),
        ErrorReason.INVALID_REQUEST,
        "bzImage");
    assertFails(
        () -> other.store(TestHost.KERNEL, ByteString.fromHex("514649fb00")),
        ErrorReason.INVALID_REQUEST,
        "qcow2");
    assertThat(other.blobs.inventory().getDigestsList()).isEmpty();
    assertThat(other.blobs.scratch()).isEmptyDirectory();
  }

  @ParameterizedTest
  @CsvSource({"1, 0", "-1, 0", "0, 1", "0, -1"})
  void aChunkMustLieInAnAnnouncedFile(int file, long offset) throws IOException {
    var chunk = FileChunk.newBuilder().setFile(file).setOffset(offset).setData(TestHost.KERNEL);
    try (var staging = new Staging(other.blobs)) {
      var header = ImportImageHeader.newBuilder().addAllFiles(kernel).build();
      var upload = new Upload(header, staging, Importer.standard());
      assertFails(
          () -> upload.receive(() -> ImportImageRequest.newBuilder().setChunk(chunk).build()),
          ErrorReason.INVALID_REQUEST,
          "chunk");
    }
  }

  @Test
  void deletingABlobTwiceIsNoErrorAndSparesItsVms() throws IOException {
    boot();
    var request =
        DeleteBlobsRequest.newBuilder()
            .addDigests(digest.toString())
            .addDigests(digest.toString())
            .build();
    var _ = BlobServiceGrpc.newBlockingStub(host.channel(Identity.CONTROL)).deleteBlobs(request);
    assertThat(host.blobs.inventory().getDigestsList()).containsExactly(vm.getFiles(1).getDigest());
    assertThat(host.vmDirectory().resolve("kernel"))
        .hasBinaryContent(TestHost.KERNEL.toByteArray());
  }

  private BlockMessage read(String hostId, String wanted) {
    try (ClientStream<BlockMessage, ReadBlobRequest> stream =
        ClientStream.open(BlobServiceGrpc.newStub(host.channel(Identity.host(hostId)))::readBlob)) {
      stream.send(ReadBlobRequest.newBuilder().setDigest(wanted).build());
      return stream.expect("an offer");
    }
  }
}
