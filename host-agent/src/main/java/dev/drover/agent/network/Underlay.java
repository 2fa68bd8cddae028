package dev.drover.agent.network;

import dev.drover.agent.network.plan.Ipv4;
import dev.drover.agent.network.plan.Refusals;
import java.io.IOException;
import java.net.InetAddress;
import java.net.NetworkInterface;
import java.net.SocketException;
import java.net.UnknownHostException;
import java.util.Optional;

/** Where a host exchanges the frames of managed networks with the others. */
public record Underlay(Ipv4 address, String device) {
  static Underlay at(String host) throws IOException {
    try {
      for (InetAddress candidate : InetAddress.getAllByName(host)) {
        Optional<Ipv4> address = Ipv4.of(candidate);
        NetworkInterface device =
            candidate.isLoopbackAddress()
                ? NetworkInterface.getByName("lo")
                : NetworkInterface.getByInetAddress(candidate);
        if (address.isPresent() && device != null) {
          return new Underlay(address.get(), device.getName());
        }
      }
    } catch (UnknownHostException _) {
      throw Refusals.failed("%s has no address; set network_address to one of this host's", host);
    }
    throw Refusals.failed(
        "%s is not an IPv4 address of this host; set network_address to one that is", host);
  }

  /** Returns the device's present MTU, or zero if it has gone. */
  public int mtu() {
    try {
      NetworkInterface found = NetworkInterface.getByName(device);
      return found == null ? 0 : found.getMTU();
    } catch (SocketException _) {
      return 0;
    }
  }
}
