package dev.drover.agent.blobs;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.FetchBlobsRequest;
import dev.drover.agent.v1.Peer;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.TransferProgress;
import io.grpc.ForwardingServerCall;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.ServerInterceptors;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** A host that fetches from another on a fake clock, over a link that a test can tamper with. */
abstract class FetchFixture {
  static final int PAGE = 4 << 10;
  static final int BLOCK = 64 << 10;

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path directory;

  final Random random = new Random(1);
  final AtomicLong nanos = new AtomicLong();
  final AtomicInteger located = new AtomicInteger();
  final AtomicInteger connections = new AtomicInteger();

  /** How many more times the sender is not found. */
  final AtomicInteger absences = new AtomicInteger();

  /** Sees each message as the sender sends it, and may change it, block or throw. */
  volatile UnaryOperator<BlockMessage> link = message -> message;

  BlobStore sender;
  BlobStore receiver;
  BlobFetcher fetcher;
  private String address;

  @BeforeEach
  void start() throws IOException {
    sender = new BlobStore(directory.resolve("sender"));
    address =
        grpc.serve(
            ServerInterceptors.intercept(
                BlobEndpoint.serving(
                    sender, StoreFixture.withoutPeers(sender), () -> Instant.EPOCH),
                new Tampering()));
    restartReceiver();
  }

  void restartReceiver() throws IOException {
    receiver = new BlobStore(directory.resolve("receiver"));
    PeerChannels peers =
        peer -> {
          connections.incrementAndGet();
          return grpc.channel(peer.getAddress(), Identity.host("receiver"));
        };
    fetcher = new BlobFetcher(receiver, this::locate, peers, new FakeTicker());
  }

  byte[] noise(int length) {
    byte[] bytes = new byte[length];
    random.nextBytes(bytes);
    return bytes;
  }

  @CanIgnoreReturnValue
  static SnapshotFile put(BlobStore store, byte[] content) throws IOException {
    try (var staging = new Staging(store)) {
      BlobDigest digest = staging.keep(Files.write(staging.newFile(), content));
      staging.commit(Set.of(digest));
      return SnapshotFile.newBuilder()
          .setName("memory")
          .setDigest(digest.toString())
          .setSizeBytes(content.length)
          .setDataBytes(staging.dataBytes(digest))
          .build();
    }
  }

  static BlobDigest digestOf(SnapshotFile file) {
    return BlobDigest.parse(file.getDigest());
  }

  static FetchBlobsRequest.Builder request(SnapshotFile... files) {
    return FetchBlobsRequest.newBuilder().addAllSnapshotFiles(List.of(files));
  }

  @CanIgnoreReturnValue
  TransferProgress fetch(FetchBlobsRequest.Builder request) {
    List<TransferProgress> reports = new CopyOnWriteArrayList<>();
    try (Claim claim = fetcher.claim(request.build(), reports::add)) {
      claim.fetched().join();
    }
    return reports.getLast();
  }

  /** Sends content across, checks what arrived, and returns the bytes on the wire. */
  @CanIgnoreReturnValue
  long transfer(byte[] content) throws IOException {
    SnapshotFile file = put(sender, content);
    TransferProgress end = fetch(request(file));
    assertThat(Arrays.mismatch(Files.readAllBytes(receiver.path(digestOf(file))), content))
        .isEqualTo(-1);
    assertThat(end.getDoneBytes()).isEqualTo(end.getTotalBytes()).isEqualTo(file.getDataBytes());
    return end.getWireBytes();
  }

  static void rot(BlobStore store, SnapshotFile file, long offset) throws IOException {
    try (var blob = new RandomAccessFile(store.path(digestOf(file)).toFile(), "rw")) {
      blob.seek(offset);
      int original = blob.read();
      blob.seek(offset);
      blob.write(original ^ 1);
    }
  }

  private Peer locate(BlobDigest digest) {
    located.incrementAndGet();
    if (absences.getAndDecrement() > 0) {
      throw new DroverException(ErrorReason.IMAGE_UNAVAILABLE, "no reachable host has it");
    }
    var _ =
        BlobServiceGrpc.newBlockingStub(grpc.channel(address, Identity.CONTROL))
            .allowRead(
                AllowReadRequest.newBuilder()
                    .setDigest(digest.toString())
                    .setHostId("receiver")
                    .build());
    return Peer.newBuilder().setName("sender").setAddress(address).build();
  }

  private final class FakeTicker implements Ticker {
    @Override
    public long nanos() {
      return nanos.get();
    }

    @Override
    public void sleep(Duration time) {
      nanos.addAndGet(time.toNanos());
    }
  }

  private final class Tampering implements ServerInterceptor {
    @Override
    public <I, O> ServerCall.Listener<I> interceptCall(
        ServerCall<I, O> call, Metadata headers, ServerCallHandler<I, O> next) {
      var tampered =
          new ForwardingServerCall.SimpleForwardingServerCall<I, O>(call) {
            @Override
            @SuppressWarnings("unchecked") // A BlockMessage is replaced only by another.
            public void sendMessage(O message) {
              super.sendMessage(message instanceof BlockMessage it ? (O) link.apply(it) : message);
            }
          };
      return next.startCall(tampered, headers);
    }
  }
}
