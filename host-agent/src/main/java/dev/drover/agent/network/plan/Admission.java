package dev.drover.agent.network.plan;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Mac;
import dev.drover.transport.networks.NetworkLimits;
import dev.drover.transport.networks.Subnet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Refuses the NICs that a host cannot connect, before anything is changed. */
public final class Admission {
  /** A wider route stands for "everything else", as the two halves that a VPN adds do. */
  private static final int WIDEST_SPECIFIC_ROUTE = 8;

  private Admission() {}

  /**
   * Returns the taps without which a change to a VM's must fail. One that the VM has already is
   * among them only if a VMM may be about to open it.
   */
  public static List<Tap> required(List<Tap> before, List<Tap> wanted, Map<String, Link> links) {
    boolean onlyRemoves = before.containsAll(wanted) && wanted.size() < before.size();
    return onlyRemoves
        ? List.of()
        : wanted.stream().filter(tap -> !(before.contains(tap) && tap.isOpen(links))).toList();
  }

  /** Requires that the bridges are there, and that no device to be made has a namesake. */
  public static void checkDevices(List<Tap> taps, Map<String, Link> links) {
    for (Tap tap : taps) {
      requireFree(tap.name(), links);
      if (tap.lease().isEmpty()) {
        requireBridge(tap.bridge(), links);
      }
    }
    for (Segment segment : Tap.segmentsOf(taps)) {
      requireFree(segment.bridge(), links);
      requireFree(segment.tunnel(), links);
    }
  }

  /** Requires that all of a host's taps can be there at once. */
  public static void checkTogether(List<Tap> taps) {
    Set<Mac> macs = new HashSet<>();
    Set<Ipv4> addresses = new HashSet<>();
    for (Tap tap : taps) {
      if (!macs.add(tap.mac())) {
        throw taken(tap.mac());
      }
      if (tap.lease().isPresent() && !addresses.add(tap.lease().get().address())) {
        throw taken(tap.lease().get().address());
      }
    }
    Map<Integer, Segment> byVni = new HashMap<>();
    for (Segment segment : Tap.segmentsOf(taps)) {
      Segment other = byVni.put(segment.vni(), segment);
      if (other != null) {
        throw Refusals.failed(
            "networks '%s' and '%s' both have VNI %d; remove this host's stray VMs",
            other.name(), segment.name(), segment.vni());
      }
    }
  }

  /**
   * Requires that a network fits a host that does not have it yet.
   *
   * @param cluster the addresses that the host must still reach
   */
  public static void checkFit(
      Segment segment, int underlayMtu, List<Subnet> routes, Set<Ipv4> cluster) {
    int needed = segment.mtu() + NetworkLimits.TUNNEL_BYTES;
    if (needed > underlayMtu) {
      throw Refusals.failed(
          "network '%s' needs an MTU of %d between hosts, and this host has %d; raise that, or use a network with a smaller MTU",
          segment.name(), needed, underlayMtu);
    }
    for (Subnet route : routes) {
      if (route.prefix() >= WIDEST_SPECIFIC_ROUTE && route.overlaps(segment.subnet())) {
        throw overlap(segment, "this host's route to " + route);
      }
    }
    for (Ipv4 address : cluster) {
      if (segment.subnet().contains(address)) {
        throw overlap(segment, "the cluster's own address " + address);
      }
    }
  }

  /**
   * Requires that the hosts of a network can reach each other.
   *
   * @param hosts their addresses, this host's among them
   */
  public static void checkReach(Segment segment, Set<Ipv4> hosts) {
    for (Ipv4 host : hosts) {
      if (host.isLoopback() && hosts.size() > 1) {
        throw Refusals.failed(
            "network '%s' cannot span hosts, since one of them has the loopback address %s; set network_address on that host",
            segment.name(), host);
      }
    }
  }

  private static void requireBridge(String name, Map<String, Link> links) {
    Link link = links.get(name);
    if (link == null) {
      throw Refusals.failed(
          "this host has no bridge '%s'; create it, or choose a host that has it", name);
    }
    if (link.isDrovers()) {
      throw Refusals.failed("'%s' is one of Drover's own devices; name a network instead", name);
    }
    if (!link.kind().equals("bridge")) {
      throw Refusals.failed("'%s' is not a bridge; make it a port of one, and name that", name);
    }
  }

  private static void requireFree(String name, Map<String, Link> links) {
    Link link = links.get(name);
    if (link != null && !link.isDrovers()) {
      throw Refusals.failed(
          "this host has a device '%s' that is not Drover's; rename or remove it", name);
    }
  }

  private static DroverException taken(Object address) {
    return Refusals.failed(
        "another NIC on this host has the address %s; remove its VM, or choose another", address);
  }

  private static DroverException overlap(Segment segment, String what) {
    return Refusals.failed(
        "the subnet %s of network '%s' overlaps %s; use a network with another subnet",
        segment.subnet(), segment.name(), what);
  }
}
