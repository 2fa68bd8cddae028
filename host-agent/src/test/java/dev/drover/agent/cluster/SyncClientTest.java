package dev.drover.agent.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.network.Topology;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.Hello;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.SyncRequest;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.Welcome;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Vm.State;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class SyncClientTest extends OneVmFixture {
  private final BlockingQueue<ServerStream<SyncRequest, SyncResponse>> streams =
      new LinkedBlockingQueue<>();
  private final Outbox outbox = new Outbox();
  private final BlockingQueue<Object> heard = new LinkedBlockingQueue<>();
  private Thread client;

  @BeforeEach
  void connect() throws IOException {
    String control =
        grpc.serve(
            new ClusterServiceGrpc.ClusterServiceImplBase() {
              @Override
              public StreamObserver<SyncRequest> sync(StreamObserver<SyncResponse> observer) {
                return Calls.streaming(
                    observer,
                    stream -> {
                      var ended = new CountDownLatch(1);
                      stream.whenEnded(ended::countDown);
                      streams.add(stream);
                      ended.await();
                    });
              }
            }.bindService());
    var hello = Hello.newBuilder().setAddress("here").build();
    client =
        Thread.startVirtualThread(
            new SyncClient(
                    grpc.channel(control, Identity.host("a")),
                    hello,
                    host.vms(),
                    host.blobs,
                    new Topology() {
                      @Override
                      public void update(NetworkMembers members) {
                        heard.add(members);
                      }

                      @Override
                      public void update(ClusterAddresses cluster) {
                        heard.add(cluster);
                      }
                    },
                    outbox,
                    () -> 42)
                ::run);
  }

  @AfterEach
  void disconnect() throws InterruptedException {
    client.interrupt();
    client.join();
  }

  @Test
  void eachNewStreamBeginsWithAllThatIsOnTheHost() throws InterruptedException {
    var first = streams.take();
    assertThat(welcome(first, Duration.ofHours(1)).getVmsList()).isEmpty();
    first.send(
        SyncResponse.newBuilder()
            .setAssignment(vm.setGeneration(1).setOrder(Order.newBuilder().setVerb(Verb.START)))
            .build());
    VmReport running = host.awaitState(State.RUNNING);
    first.fail(new DroverException(ErrorReason.HOST_UNREACHABLE, "restarting"));

    var second = streams.take();
    Hello hello = welcome(second, Duration.ofHours(1));
    assertThat(hello.getFreeDiskBytes()).isEqualTo(42);
    assertThat(hello.getAddress()).isEqualTo("here");
    assertThat(hello.getVmsList()).containsExactly(running);
    assertThat(hello.getBlobs().getDigestsCount()).isEqualTo(2);
    second.complete();
    assertThat(streams.take().expect("a hello").getHello()).isEqualTo(hello);
  }

  @Test
  void changesGoUpWithoutWaitingForAHeartbeat() throws InterruptedException {
    var stream = streams.take();
    welcome(stream, Duration.ofHours(1));
    outbox.blobsChanged();
    assertThat(stream.expect("the blobs").getBlobs().getDigestsCount()).isEqualTo(2);
    outbox.report(VmReport.newBuilder().setVmId("x").build());
    assertThat(stream.expect("a report").getReport().getVmId()).isEqualTo("x");
  }

  @Test
  void newsOfOtherHostsIsPassedOnInOrder() throws InterruptedException {
    var stream = streams.take();
    welcome(stream, Duration.ofHours(1));
    var cluster = ClusterAddresses.newBuilder().addAddresses("192.0.2.1").build();
    var members = NetworkMembers.newBuilder().setNetworkId("n").build();
    stream.send(SyncResponse.newBuilder().setCluster(cluster).build());
    stream.send(SyncResponse.newBuilder().setNetwork(members).build());
    assertThat(List.of(heard.take(), heard.take())).containsExactly(cluster, members);
  }

  @Test
  void anIdleAgentSendsHeartbeats() throws InterruptedException {
    var stream = streams.take();
    welcome(stream, Duration.ofMillis(5));
    assertThat(stream.expect("a heartbeat").getHeartbeat().getFreeDiskBytes()).isEqualTo(42);
  }

  @CanIgnoreReturnValue
  private static Hello welcome(ServerStream<SyncRequest, SyncResponse> stream, Duration heartbeat) {
    Hello hello = stream.expect("a hello").getHello();
    var interval = com.google.protobuf.util.Durations.fromNanos(heartbeat.toNanos());
    stream.send(
        SyncResponse.newBuilder()
            .setWelcome(Welcome.newBuilder().setHeartbeatInterval(interval))
            .build());
    return hello;
  }
}
