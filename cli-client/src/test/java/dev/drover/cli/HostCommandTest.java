package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.Driver;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.Host;
import dev.drover.v1.HostNetworking;
import dev.drover.v1.HostServiceGrpc.HostServiceImplBase;
import dev.drover.v1.JoinToken;
import dev.drover.v1.ListHostsRequest;
import dev.drover.v1.ListHostsResponse;
import dev.drover.v1.Room;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class HostCommandTest {
  private static final Host HOST =
      Host.newBuilder()
          .setName("host-1")
          .putLabels("zone", "a")
          .setVmmVersion("v53.0")
          .addAllVmmFeatures(List.of("kvm", "io_uring"))
          .addAllCapabilities(List.of(Host.Capability.BALLOON, Host.Capability.PMEM))
          .setNetworking(HostNetworking.newBuilder().setProblem("nft is missing"))
          .setDriver(Driver.CLOUD_HYPERVISOR)
          .setAllocated(Room.newBuilder().setCpus(2).setMemoryBytes(512 << 20))
          .setCapacity(Room.newBuilder().setCpus(8).setMemoryBytes(4L << 30))
          .build();

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private Shell shell;

  /** Has one host, and names each token after its lifetime. */
  private static final class FakeHosts extends HostServiceImplBase {
    @Override
    public void listHosts(ListHostsRequest request, StreamObserver<ListHostsResponse> reply) {
      var page = ListHostsResponse.newBuilder();
      if (HOST.getLabelsMap().entrySet().containsAll(request.getSelectorMap().entrySet())) {
        page.addHosts(HOST);
      }
      Calls.unary(reply, page::build);
    }

    @Override
    public void getHost(GetHostRequest request, StreamObserver<Host> reply) {
      Calls.unary(reply, () -> HOST);
    }

    @Override
    public void createJoinToken(CreateJoinTokenRequest request, StreamObserver<JoinToken> reply) {
      String token = "for-" + request.getTtl().getSeconds();
      Calls.unary(reply, JoinToken.newBuilder().setToken(token)::build);
    }
  }

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server = grpc.serve(new FakeHosts().bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void aListShowsTheSelectedHostsWithTheRoomThatIsTaken() {
    assertThat(shell.run("host ls --selector zone=a").out())
        .containsSubsequence("host-1", "cloud-hypervisor", "2/8", "512 MiB/4 GiB");
    assertThat(shell.run("host ls --selector zone=b").out()).hasLineCount(1);
  }

  @Test
  void inspectShowsLabelsAndSizesAsPeopleWriteThem() {
    assertThat(shell.run("host inspect host-1").out()).contains("zone=a", "4 GiB");
  }

  @Test
  void inspectShowsWhatTheHostCanDoAndWhyItHasNoNetworks() {
    assertThat(shell.run("host inspect host-1").out())
        .containsPattern("vmm version: +v53.0\n")
        .containsPattern("vmm features: +kvm, io_uring\n")
        .containsPattern("capabilities: +BALLOON, PMEM\n")
        .containsPattern("networking:\n +problem: +nft is missing\n");
  }

  @Test
  void aTokenIsAloneOnStandardOutput() {
    Result result = shell.run("host token --ttl 10m");

    assertThat(result.out()).isEqualTo("for-600\n");
    assertThat(result.err()).contains("drover-agent join");
  }
}
