package dev.drover.agent.blobs;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.fail;

import com.google.protobuf.ByteString;
import dev.drover.agent.images.Importer;
import dev.drover.agent.images.download.Patience;
import dev.drover.agent.images.download.Proxies;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.DeleteBlobsRequest;
import dev.drover.agent.v1.DeleteBlobsResponse;
import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.agent.v1.PullBlobsResponse;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.settings.DataSize;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.PullOptions;
import dev.drover.v1.PullProgress;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** A blob store behind its endpoint, and a registry beside it. */
abstract class StoreFixture {
  static final DataSize LIMIT = DataSize.parse("8M");
  static final int ATTEMPTS = 3;

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path directory;

  final List<PullProgress> progress = new CopyOnWriteArrayList<>();
  volatile Instant now = Instant.EPOCH;
  FakeRegistry registry;
  BlobStore store;
  ManagedChannel channel;

  @BeforeEach
  void start() throws IOException {
    registry = new FakeRegistry();
    serve(directory.resolve("store"), Duration.ofSeconds(30));
  }

  @AfterEach
  void stop() {
    registry.close();
  }

  void serve(Path storeDirectory, Duration silence) throws IOException {
    store = new BlobStore(storeDirectory);
    var patience = new Patience(ATTEMPTS, Duration.ofMillis(1), Duration.ofSeconds(5), silence);
    var importer = new Importer(LIMIT, patience, new Proxies(Map.of()));
    channel =
        grpc.channel(
            grpc.serve(BlobEndpoint.serving(store, withoutPeers(store), () -> now, importer)),
            Identity.CONTROL);
  }

  static BlobFetcher withoutPeers(BlobStore store) {
    return new BlobFetcher(
        store, digest -> fail("asked for " + digest), peer -> fail("dialled " + peer));
  }

  StoreBlobsResponse pull(String source) {
    return pull(source, PullOptions.newBuilder());
  }

  StoreBlobsResponse pull(String source, PullOptions.Builder options) {
    PullBlobsResponse last =
        pull(PullBlobsRequest.newBuilder().setSource(source).setOptions(options));
    assertThat(last.hasStored()).isTrue();
    return last.getStored();
  }

  PullBlobsResponse pull(PullBlobsRequest.Builder request) {
    List<PullBlobsResponse> messages = new ArrayList<>();
    BlobServiceGrpc.newBlockingStub(channel)
        .pullBlobs(request.build())
        .forEachRemaining(messages::add);
    PullBlobsResponse last = messages.removeLast();
    messages.forEach(message -> progress.add(message.getProgress()));
    return last;
  }

  StoreBlobsResponse upload(byte[] bundle) {
    return upload(ImportImageHeader.newBuilder(), ImageFile.Role.BUNDLE, bundle);
  }

  StoreBlobsResponse upload(ImportImageHeader.Builder header, ImageFile.Role role, byte[] content) {
    header.addFiles(ImageFile.newBuilder().setRole(role).setSizeBytes(content.length));
    try (ClientStream<StoreBlobsResponse, ImportImageRequest> stream =
        ClientStream.open(BlobServiceGrpc.newStub(channel)::storeBlobs)) {
      stream.send(ImportImageRequest.newBuilder().setHeader(header).build());
      var chunk = FileChunk.newBuilder().setData(ByteString.copyFrom(content));
      stream.send(ImportImageRequest.newBuilder().setChunk(chunk).build());
      stream.finishSending();
      return stream.expect("the result");
    }
  }

  DeleteBlobsResponse delete(DeleteBlobsRequest.Builder request) {
    return BlobServiceGrpc.newBlockingStub(channel).deleteBlobs(request.build());
  }

  Path pathOf(ImageFile file) {
    return store.path(BlobDigest.parse(file.getDigest()));
  }

  List<Path> filesInStore() throws IOException {
    try (Stream<Path> paths = Files.walk(store.scratch().getParent())) {
      return paths.sorted().toList();
    }
  }

  /** Asserts a failure that leaves the store as it was. */
  void assertRefused(Runnable call, ErrorReason reason, String... words) throws IOException {
    List<Path> before = filesInStore();
    assertFails(call::run, reason, words);
    assertThat(filesInStore()).isEqualTo(before);
  }
}
