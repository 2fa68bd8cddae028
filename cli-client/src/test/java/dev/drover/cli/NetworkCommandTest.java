package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CreateNetworkRequest;
import dev.drover.v1.DeleteNetworkRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetNetworkRequest;
import dev.drover.v1.ListNetworksRequest;
import dev.drover.v1.ListNetworksResponse;
import dev.drover.v1.Network;
import dev.drover.v1.NetworkServiceGrpc;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class NetworkCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();

  private Shell shell;

  /** Networks in a map, each as it was asked for. */
  private static final class FakeNetworks extends NetworkServiceGrpc.NetworkServiceImplBase {
    private final Map<String, Network> networks = new ConcurrentSkipListMap<>();

    @Override
    public void createNetwork(CreateNetworkRequest request, StreamObserver<Network> reply) {
      Network network =
          Network.newBuilder()
              .setName(request.getName())
              .setSubnet(request.getSubnet())
              .setNat(request.getNat())
              .setMtu(request.getMtu())
              .setDescription(request.getDescription())
              .putAllLabels(request.getLabelsMap())
              .setTotalAddresses(253)
              .build();
      networks.put(network.getName(), network);
      Calls.unary(reply, () -> network);
    }

    @Override
    public void getNetwork(GetNetworkRequest request, StreamObserver<Network> reply) {
      Calls.unary(reply, () -> found(networks.get(request.getNetwork())));
    }

    @Override
    public void listNetworks(
        ListNetworksRequest request, StreamObserver<ListNetworksResponse> reply) {
      var page = ListNetworksResponse.newBuilder();
      for (Network network : networks.values()) {
        if (network.getLabelsMap().entrySet().containsAll(request.getSelectorMap().entrySet())) {
          page.addNetworks(network);
        }
      }
      Calls.unary(reply, page::build);
    }

    @Override
    public void deleteNetwork(DeleteNetworkRequest request, StreamObserver<Network> reply) {
      Calls.unary(reply, () -> found(networks.remove(request.getNetwork())));
    }

    private static Network found(@Nullable Network network) {
      if (network == null) {
        throw new DroverException(ErrorReason.RESOURCE_NOT_FOUND, "no such network");
      }
      return network;
    }
  }

  @BeforeEach
  void createTwo(@TempDir Path home) throws IOException {
    String server = grpc.serve(new FakeNetworks().bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
    assertThat(
            shell.run(
                "network create lan --subnet 10.0.0.0/24 --nat --mtu 1400 --label a=b"
                    + " --description ours"))
        .isEqualTo(new Result(0, "lan\n", ""));
    shell.run("network create dmz --subnet 10.0.1.0/24");
  }

  @Test
  void aListShowsTheSelectedNetworks() {
    assertThat(shell.run("network ls --selector a=b").out())
        .hasLineCount(2)
        .containsPattern("lan +- +10.0.0.0/24 +yes +1400 +0/253");
    assertThat(shell.run("network list --format json").json().getAsJsonArray()).hasSize(2);
  }

  @Test
  void inspectShowsWhatTheListLeavesOut() {
    assertThat(shell.run("network inspect lan").out()).contains("ours", "a=b");
  }

  @Test
  void everyNetworkIsTriedAndOneFailureFailsTheCommand() {
    assertThat(shell.run("network rm lan nope dmz"))
        .isEqualTo(new Result(1, "lan\ndmz\n", "drover: no such network\n"));
    assertThat(shell.run("network ls").out()).hasLineCount(1);
  }
}
