package dev.drover.bench.console;

import com.google.protobuf.ByteString;
import dev.drover.e2e.harness.Cluster;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleServiceGrpc;
import io.grpc.ManagedChannel;
import java.util.concurrent.atomic.AtomicLong;

/** A client of {@code Attach} on a connection of its own, as each user has. It counts and drops. */
final class Viewer implements AutoCloseable {
  private final ManagedChannel channel;
  private final ClientStream<AttachResponse, AttachRequest> call;
  private final AtomicLong bytes = new AtomicLong();
  private final AtomicLong gaps = new AtomicLong();

  Viewer(Cluster cluster, String vm) {
    channel = cluster.dial();
    call = ClientStream.open(ConsoleServiceGrpc.newStub(channel)::attach);
    var open = AttachOpen.newBuilder().setVm(vm).setSkipHistory(true);
    call.send(AttachRequest.newBuilder().setOpen(open).build());
    var _ = call.expect("`attached`");
  }

  void type(ByteString keys) {
    call.send(AttachRequest.newBuilder().setInput(keys).build());
  }

  /** Waits for the next message. */
  void receive() {
    AttachResponse next = call.expect("the benchmark did");
    bytes.addAndGet(next.getOutput().getData().size());
    if (next.hasGap()) {
      gaps.incrementAndGet();
    }
  }

  long bytes() {
    return bytes.get();
  }

  long gaps() {
    return gaps.get();
  }

  @Override
  public void close() {
    call.close();
    channel.shutdownNow();
  }
}
