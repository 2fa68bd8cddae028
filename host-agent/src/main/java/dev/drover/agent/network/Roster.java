package dev.drover.agent.network;

import com.google.protobuf.util.JsonFormat;
import dev.drover.agent.network.plan.Segment;
import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.transport.networks.Ipv4;
import java.io.IOException;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What the control plane last said of the other hosts. The part that is in use is saved, so a new
 * agent keeps tunnels, names and rules as they are until it hears more. Any thread may call.
 */
final class Roster {
  private static final Logger log = LoggerFactory.getLogger(Roster.class);
  private static final String FILE = "roster";

  private final Ipv4 self;
  private final List<String> controlPlane;
  private final StateDirectory state;
  private final Map<String, NetworkMembers> networks = new ConcurrentHashMap<>();
  private volatile Set<Ipv4> cluster = Set.of();

  Roster(Ipv4 self, List<String> controlPlane, StateDirectory state) throws IOException {
    this.self = self;
    this.controlPlane = List.copyOf(controlPlane);
    this.state = state;
    List<String> saved = new ArrayList<>();
    for (String line : state.read(FILE).lines().toList()) {
      SyncResponse.Builder message = SyncResponse.newBuilder();
      JsonFormat.parser().ignoringUnknownFields().merge(line, message);
      update(message.getNetwork());
      saved.addAll(message.getCluster().getAddressesList());
    }
    update(ClusterAddresses.newBuilder().addAllAddresses(saved).build());
  }

  void update(NetworkMembers members) {
    if (members.getHostAddressesCount() == 0) {
      networks.remove(members.getNetworkId());
    } else {
      networks.put(members.getNetworkId(), members);
      Set<Ipv4> hosts = hostsOf(members);
      if (hosts.size() > 1 && hosts.stream().anyMatch(Ipv4::isLoopback)) {
        log.warn(
            "Network {} is split, since one of its hosts {} has a loopback address; set network_address there",
            members.getNetworkId(),
            hosts);
      }
    }
  }

  /** While a name does not resolve, no earlier address is forgotten, since it may be that one's. */
  void update(ClusterAddresses addresses) {
    Set<Ipv4> found = new HashSet<>(Set.of(self));
    for (String host :
        Stream.concat(controlPlane.stream(), addresses.getAddressesList().stream()).toList()) {
      try {
        Stream.of(InetAddress.getAllByName(host)).forEach(a -> Ipv4.of(a).ifPresent(found::add));
      } catch (UnknownHostException _) {
        log.warn("Cannot resolve {}, so guests behind NAT may be able to reach it", host);
        found.addAll(cluster);
      }
    }
    cluster = Set.copyOf(found);
  }

  /** Returns the addresses of the control plane and of the hosts. */
  Set<Ipv4> cluster() {
    return cluster;
  }

  /** Returns the hosts of a network, and this one. */
  Set<Ipv4> hostsOn(Segment segment) {
    return hostsOf(membersOf(segment));
  }

  /** Returns the other hosts of a network that can be reached. */
  Set<Ipv4> peersOn(Segment segment) {
    return hostsOn(segment).stream()
        .filter(address -> !address.equals(self) && !address.isLoopback())
        .collect(Collectors.toSet());
  }

  Map<String, String> namesOn(Segment segment) {
    return membersOf(segment).getNamesMap();
  }

  /** Saves one message of the control plane's on each line. */
  void save(List<Segment> inUse) throws IOException {
    JsonFormat.Printer printer = JsonFormat.printer().omittingInsignificantWhitespace();
    var addresses = ClusterAddresses.newBuilder();
    cluster.forEach(address -> addresses.addAddresses(address.toString()));
    var text = new StringJoiner("\n", "", "\n");
    text.add(printer.print(SyncResponse.newBuilder().setCluster(addresses)));
    for (Segment segment : inUse) {
      text.add(printer.print(SyncResponse.newBuilder().setNetwork(membersOf(segment))));
    }
    state.write(FILE, text.toString());
  }

  private Set<Ipv4> hostsOf(NetworkMembers members) {
    return Stream.concat(
            Stream.of(self),
            members.getHostAddressesList().stream()
                .flatMap(address -> Ipv4.parse(address).stream()))
        .collect(Collectors.toSet());
  }

  private NetworkMembers membersOf(Segment segment) {
    return networks.getOrDefault(segment.id(), NetworkMembers.getDefaultInstance());
  }
}
