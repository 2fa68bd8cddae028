package dev.drover.agent.network;

import dev.drover.agent.network.plan.Refusals;
import dev.drover.transport.networks.Ipv4;
import java.io.IOException;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.NetworkInterface;
import java.net.SocketException;
import java.net.StandardProtocolFamily;
import java.net.UnknownHostException;
import java.nio.channels.DatagramChannel;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/** Where a host exchanges the frames of managed networks with the others. */
public record Underlay(Ipv4 address, String device) {
  /** Any port will do for finding a route. */
  private static final int DISCARD_PORT = 9;

  static Underlay at(String host) throws IOException {
    try {
      return bestOf(List.of(InetAddress.getAllByName(host)))
          .orElseThrow(
              () ->
                  Refusals.failed(
                      "%s is not an IPv4 address of this host; set network_address to one that is",
                      host));
    } catch (UnknownHostException _) {
      throw Refusals.failed("%s has no address; set network_address to one of this host's", host);
    }
  }

  /**
   * No other host reaches a loopback address, so one gives way to where the control plane is
   * reached from.
   */
  Underlay orTowards(List<String> controlPlane) throws SocketException {
    return address.isLoopback()
        ? bestOf(controlPlane.stream().flatMap(host -> sourcesTowards(host).stream()).toList())
            .filter(found -> !found.address.isLoopback())
            .orElse(this)
        : this;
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

  /** Returns the first IPv4 address that is this host's, with those of the loopback device last. */
  private static Optional<Underlay> bestOf(List<InetAddress> candidates) throws SocketException {
    for (InetAddress candidate :
        candidates.stream().sorted(Comparator.comparing(InetAddress::isLoopbackAddress)).toList()) {
      Optional<Ipv4> address = Ipv4.of(candidate);
      NetworkInterface device =
          candidate.isLoopbackAddress()
              ? NetworkInterface.getByName("lo")
              : NetworkInterface.getByInetAddress(candidate);
      if (address.isPresent() && device != null) {
        return Optional.of(new Underlay(address.get(), device.getName()));
      }
    }
    return Optional.empty();
  }

  /** Connecting a datagram socket chooses its source, and sends nothing. */
  private static List<InetAddress> sourcesTowards(String host) {
    List<InetAddress> sources = new ArrayList<>();
    try {
      for (InetAddress target : InetAddress.getAllByName(host)) {
        if (target instanceof Inet4Address) {
          try (DatagramChannel channel = DatagramChannel.open(StandardProtocolFamily.INET)) {
            sources.add(
                channel
                    .connect(new InetSocketAddress(target, DISCARD_PORT))
                    .socket()
                    .getLocalAddress());
          }
        }
      }
    } catch (IOException _) {
      // A name that has no address, or no route, offers nothing more.
    }
    return sources;
  }
}
