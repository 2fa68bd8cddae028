package dev.drover.e2e.harness;

import dev.drover.v1.CreateNetworkRequest;
import dev.drover.v1.DeleteNetworkRequest;
import dev.drover.v1.Device;
import dev.drover.v1.ListNetworksRequest;
import dev.drover.v1.Network;
import dev.drover.v1.NetworkServiceGrpc;
import dev.drover.v1.Nic;
import io.grpc.ManagedChannel;
import java.util.List;

/** The network calls, and NICs to ask for. */
public final class Networks {
  private final ManagedChannel channel;

  Networks(ManagedChannel channel) {
    this.channel = channel;
  }

  public static Device.Builder nicOn(Network network) {
    return Device.newBuilder().setNet(Nic.newBuilder().setNetwork(network.getName()));
  }

  public static Device.Builder nicOnBridge(String bridge) {
    return Device.newBuilder().setNet(Nic.newBuilder().setBridge(bridge));
  }

  public Network create(String name, String subnet, boolean nat) {
    return api()
        .createNetwork(
            CreateNetworkRequest.newBuilder().setName(name).setSubnet(subnet).setNat(nat).build());
  }

  public List<Network> list() {
    return api().listNetworks(ListNetworksRequest.getDefaultInstance()).getNetworksList();
  }

  public void delete(String network) {
    var _ = api().deleteNetwork(DeleteNetworkRequest.newBuilder().setNetwork(network).build());
  }

  private NetworkServiceGrpc.NetworkServiceBlockingStub api() {
    return Vms.patient(NetworkServiceGrpc.newBlockingStub(channel));
  }
}
