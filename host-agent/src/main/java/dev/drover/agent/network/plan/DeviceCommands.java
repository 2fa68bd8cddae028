package dev.drover.agent.network.plan;

import static java.util.Objects.requireNonNull;

import dev.drover.transport.networks.Ipv4;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The lines for {@code ip -batch} that lead from the devices that a host has to those that it
 * needs. A device is brought up last, so one that is up is whole, and gets no command.
 *
 * @param source the host's address for tunnels
 * @param ipv6 whether the kernel has IPv6, and so would give each device an address
 */
public record DeviceCommands(String hostId, Ipv4 source, boolean ipv6) {
  /**
   * A bridge learns from frames for its own protocols, such as LLDP, and hands them to the host,
   * past every rule. With this mask a port treats them as any other, but for pause frames, which it
   * always drops.
   */
  private static final String FILTER_EVERY_FRAME = "group_fwd_mask 0xfffd";

  public List<String> toBuild(List<Tap> taps, Map<String, Link> links) {
    List<String> commands = new ArrayList<>();
    for (Segment segment : Tap.segmentsOf(taps)) {
      commands.addAll(bridge(segment, links.get(segment.bridge())));
      commands.addAll(tunnel(segment, links.get(segment.tunnel())));
    }
    for (Tap tap : taps) {
      int mtu =
          tap.lease()
              .map(lease -> lease.segment().mtu())
              .orElseGet(() -> requireNonNull(links.get(tap.bridge())).mtu());
      commands.addAll(tap(tap, mtu, links.get(tap.name())));
    }
    return commands;
  }

  /** Removes each of Drover's devices that none of these taps needs. */
  public static List<String> toPrune(List<Tap> taps, Map<String, Link> links) {
    Set<String> needed = new HashSet<>();
    taps.forEach(tap -> needed.add(tap.name()));
    Tap.segmentsOf(taps).forEach(each -> needed.addAll(List.of(each.bridge(), each.tunnel())));
    return links.values().stream()
        .filter(link -> link.isDrovers() && !needed.contains(link.name()))
        .map(link -> "link delete dev " + link.name())
        .sorted()
        .toList();
  }

  /** Returns whether a network keeps its bridge and tunnel, and with them what is bound to them. */
  public boolean keeps(Segment segment, Map<String, Link> links) {
    return links.containsKey(segment.bridge()) && sendsFromHere(links.get(segment.tunnel()));
  }

  private List<String> bridge(Segment segment, @Nullable Link link) {
    String name = segment.bridge();
    List<String> commands = new ArrayList<>();
    if (link == null) {
      commands.add(
          "link add name %s group %s address %s type bridge stp_state 0 mcast_snooping 0"
              .formatted(name, Link.GROUP, segment.gatewayMac()));
    }
    if (link == null
        || !isWhole(link, "", segment.mtu())
        || !link.addresses().contains(segment.gateway())) {
      commands.add(mark(name));
      commands.add(
          "address replace %s/%s dev %s"
              .formatted(segment.gateway(), segment.subnet().prefix(), name));
      commands.add("link set dev %s mtu %s up".formatted(name, segment.mtu()));
    }
    return commands;
  }

  private List<String> tunnel(Segment segment, @Nullable Link link) {
    String name = segment.tunnel();
    List<String> commands = new ArrayList<>();
    if (!sendsFromHere(link)) {
      if (link != null) {
        commands.add("link delete dev " + name);
      }
      commands.add(
          "link add name %s group %s type vxlan id %s local %s dstport %s"
              .formatted(name, Link.GROUP, segment.vni(), source, Segment.TUNNEL_PORT));
    }
    if (!commands.isEmpty() || !isWhole(link, segment.bridge(), segment.mtu())) {
      commands.addAll(join(name, segment.bridge(), segment.mtu()));
    }
    return commands;
  }

  private List<String> tap(Tap tap, int mtu, @Nullable Link link) {
    List<String> commands = new ArrayList<>();
    if (link == null) {
      commands.add("tuntap add dev %s mode tap vnet_hdr".formatted(tap.name()));
      commands.add(
          "link set dev %s group %s address %s".formatted(tap.name(), Link.GROUP, tap.deviceMac()));
    }
    if (!isWhole(link, tap.bridge(), mtu)) {
      commands.addAll(join(tap.name(), tap.bridge(), mtu));
    }
    return commands;
  }

  /** The MTU is set first, since a bridge takes the smallest of its ports'. */
  private List<String> join(String name, String bridge, int mtu) {
    return List.of(
        mark(name),
        "link set dev %s mtu %s".formatted(name, mtu),
        "link set dev %s master %s".formatted(name, bridge),
        "link set dev %s type bridge_slave %s".formatted(name, FILTER_EVERY_FRAME),
        "link set dev %s up".formatted(name));
  }

  private String mark(String name) {
    return "link set dev %s alias %s%s"
        .formatted(name, Link.aliasFor(hostId), ipv6 ? " addrgenmode none" : "");
  }

  private boolean sendsFromHere(@Nullable Link tunnel) {
    return tunnel != null && tunnel.tunnelSource().equals(source.toString());
  }

  private static boolean isWhole(@Nullable Link link, String master, int mtu) {
    return link != null && link.up() && link.master().equals(master) && link.mtu() == mtu;
  }
}
