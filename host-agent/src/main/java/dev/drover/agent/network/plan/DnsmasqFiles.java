package dev.drover.agent.network.plan;

import dev.drover.transport.networks.Ipv4;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * What the DHCP and DNS server of one network is told.
 *
 * @param settings read only when it starts
 * @param guests the addresses of this host's guests, by their MACs
 * @param names the names of the whole network
 */
public record DnsmasqFiles(String settings, String guests, String names) {
  /**
   * Leaves out a name that is not one label, or whose address is not the network's.
   *
   * @param names by address
   */
  public static DnsmasqFiles of(Segment segment, List<Tap> taps, Map<String, String> names) {
    return new DnsmasqFiles(settings(segment), guests(segment, taps), names(segment, names));
  }

  /**
   * Returns whether the server's lease file has a guest's address under another MAC. The server
   * would keep it from the guest for as long as it runs.
   */
  public boolean conflictsWith(String leases) {
    Map<String, String> macs = new HashMap<>();
    guests.lines().map(line -> line.split(",", -1)).forEach(guest -> macs.put(guest[1], guest[0]));
    return leases
        .lines()
        .map(line -> line.split(" ", -1))
        .anyMatch(
            lease -> lease.length > 2 && !macs.getOrDefault(lease[2], lease[1]).equals(lease[1]));
  }

  /** Without NAT nothing is asked upstream, since questions could carry data out. */
  private static String settings(Segment segment) {
    return """
        interface=%1$s
        except-interface=lo
        bind-interfaces
        no-hosts
        domain=%2$s
        local=/%2$s/
        local=//
        dhcp-range=%3$s,static,%4$s
        dhcp-authoritative
        dhcp-ignore=tag:!known
        dhcp-ignore-names
        dhcp-lease-max=65536
        dhcp-option=tag:routed,option:router,%5$s
        dhcp-option=tag:!routed,option:router
        dhcp-option=option:dns-server,%5$s
        dhcp-option=option:domain-search,%2$s
        dhcp-option-force=option:mtu,%6$s
        no-ping
        quiet-dhcp
        """
            .formatted(
                segment.bridge(),
                segment.domain(),
                segment.subnet().base(),
                segment.subnet().mask(),
                segment.gateway(),
                segment.mtu())
        + (segment.nat() ? "" : "no-resolv\n");
  }

  /** A lease never ends, so a guest whose clock jumps at a restore keeps its address. */
  private static String guests(Segment segment, List<Tap> taps) {
    var text = new StringBuilder();
    for (Tap tap : taps) {
      if (tap.isOn(segment)) {
        Tap.Lease lease = tap.lease().orElseThrow();
        text.append(
            "%s,%s,id:*,%sinfinite\n"
                .formatted(tap.mac(), lease.address(), lease.routed() ? "set:routed," : ""));
      }
    }
    return text.toString();
  }

  private static String names(Segment segment, Map<String, String> names) {
    var text = new StringBuilder();
    new TreeMap<>(names)
        .forEach(
            (address, name) -> {
              if (Names.isLabel(name)
                  && Ipv4.parse(address).filter(segment.subnet()::contains).isPresent()) {
                text.append(address + " " + name + "." + segment.domain() + " " + name + "\n");
              }
            });
    return text.toString();
  }
}
