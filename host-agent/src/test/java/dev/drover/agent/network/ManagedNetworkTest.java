package dev.drover.agent.network;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.ErrorReason;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ManagedNetworkTest extends Lab {
  private static final Network PLAIN = network(1, false);
  private static final Network NAT = network(2, true);
  private static final Map<String, String> NAMES = Map.of("10.1.0.2", "web", "10.1.0.3", "db");

  @TempDir Path directory;

  @Test
  void guestsOnTwoHostsMeetAlsoAfterOneHasMoved() throws IOException {
    NetworkHost a = host();
    NetworkHost b = host();
    String untouched = b.footprint();
    a.members(PLAIN, NAMES, a, b);
    Namespace web = guest(a, "web", port(PLAIN, 2));
    Namespace db = guest(b, "db", port(PLAIN, 3));
    Namespace neighbour = guest(b, "neighbour", port(PLAIN, 4));
    b.members(PLAIN, NAMES, a, b);
    web.awaitReach("-s 1422 10.1.0.3");
    neighbour.awaitReach("10.1.0.3");
    assertThat(lookUp(web, "db")).contains("10.1.0.3");
    assertThat(lookUp(db, "web.net1.internal")).contains("10.1.0.2");
    assertThat(a.namespace.run("ip -o -6 address")).doesNotContain(" dr");
    assertThat(a.namespace.run("bridge fdb show dev drv1")).doesNotContain("fe:64:72:00:00:01");

    Namespace moved = guest(a, "db", port(PLAIN, 3));
    String place = "bridge fdb show | grep '^02:00:00:00:01:03 .*master'";
    assertThat(a.namespace.run(place)).contains("dev drv1");
    a.tell("announce db");
    eventually().until(() -> a.namespace.run(place).contains("dev drt020000000103"));
    eventually().until(() -> b.namespace.run(place).contains("dev drv1"));
    db.run("ip link set nic down");
    web.awaitReach("10.1.0.3");
    neighbour.awaitReach("10.1.0.3");
    moved.awaitReach("10.1.0.1");

    b.connect("db");
    b.connect("neighbour");
    assertThat(b.footprint()).isEqualTo(untouched);
    a.members(PLAIN, NAMES, a);
    assertThat(a.namespace.run("bridge fdb show dev drv1")).doesNotContain("00:00:00:00:00:00");
  }

  @Test
  void dhcpGivesEachNicItsOwnAddressAndOnlyNatARoute() throws IOException {
    NetworkHost host = host();
    Namespace first = guest(host, "first", port(PLAIN, 2));
    assertThat(lease(first)).contains("[10.1.0.2/24 router= dns=10.1.0.1 mtu=1450 net1.internal]");
    assertThat(lease(guest(host, "nat", port(NAT, 2)))).contains("[10.2.0.2/24 router=10.2.0.1 ");
    assertThat(lookUp(first, "elsewhere.example")).contains("REFUSED");

    host.connect("keeper", port(PLAIN, 9));
    host.connect("first");
    Nic heir = port(PLAIN, 2).nic().toBuilder().setMac("02:00:00:00:00:aa").build();
    assertThat(lease(guest(host, "heir", new Port(heir, Optional.of(PLAIN)))))
        .contains("[10.1.0.2/24 ");
  }

  @Test
  void aNewAgentKeepsWhatIsInUseAndRemovesTheRest() throws IOException {
    NetworkHost host = host();
    host.namespace.run("ip link add drb9 type bridge; nft add table inet other");
    String untouched = host.footprint();
    host.members(PLAIN, NAMES, host, new NetworkHost(outside, OUTSIDE));
    Namespace web = guest(host, "web", port(PLAIN, 2));
    String inUse = host.footprint();
    host.connect("web", port(PLAIN, 2));
    host.connect("gone", port(NAT, 2));

    host.kill();
    assertThat(lookUp(web, "db")).contains("10.1.0.3");
    assertThat(host.start()).isEmpty();
    host.recover(Map.of("web", port(PLAIN, 2)));
    assertThat(host.footprint()).isEqualTo(inUse);
    assertThat(host.namespace.run("bridge fdb show dev drv1")).contains("dst " + OUTSIDE);
    assertThat(lookUp(web, "db")).contains("10.1.0.3");

    host.servers().forEach(ProcessHandle::destroyForcibly);
    host.namespace.run("nft delete table bridge drover");
    eventually().until(() -> host.namespace.succeeds("nft list table bridge drover"));
    eventually().until(() -> lookUp(web, "db").contains("10.1.0.3"));

    host.kill();
    host.namespace.run("ip link delete drb1; ip link delete drv1");
    assertThat(host.start()).isEmpty();
    host.recover(Map.of("web", port(PLAIN, 2)));
    assertThat(lookUp(web, "db")).contains("10.1.0.3");
    host.connect("web");
    assertThat(host.footprint()).isEqualTo(untouched);
  }

  @Test
  void aVmThatANewAgentDoesNotKnowKeepsItsPortsAndFiltersUntilItsVmmEnds() throws IOException {
    NetworkHost host = host();
    String untouched = host.footprint();
    Namespace web = guest(host, "web", port(PLAIN, 2));
    String inUse = host.footprint();

    host.kill();
    assertThat(host.start()).isEmpty();
    host.recover(Map.of());

    assertThat(host.footprint()).isEqualTo(inUse);
    web.awaitReach("10.1.0.1");
    host.endVmms();
    eventually().until(() -> !host.namespace.succeeds("ip link show drb1") && !host.hasFiles());
    assertThat(host.footprint()).isEqualTo(untouched);
  }

  @Test
  void rulesThatAreFlushedOrOutOfDateAreLoadedAgainAndNoneIsLeft() throws IOException {
    NetworkHost host = host();
    String untouched = host.footprint();
    host.connect("vm", port(PLAIN, 2));
    Path earlier = directory.resolve("earlier.nft");
    host.namespace.run("(echo flush ruleset; nft list ruleset) >" + earlier);
    host.connect("vm", port(PLAIN, 3));
    String rules = host.namespace.run("nft list ruleset");

    for (String damage : List.of("nft flush table inet drover", "nft --file " + earlier)) {
      host.namespace.run(damage);
      eventually()
          .until(
              () ->
                  host.namespace
                      .run("nft list ruleset")
                      .lines()
                      .sorted()
                      .toList()
                      .equals(rules.lines().sorted().toList()));
    }

    host.namespace.run("nft delete table bridge drover");
    host.connect("vm");
    assertThat(host.footprint()).isEqualTo(untouched);
  }

  @Test
  void aBridgeThatHasGoneKeepsAVmFromStartingAndNotFromChanging() throws IOException {
    NetworkHost host = host();
    host.namespace.run("ip link add br0 up type bridge");
    Port bridged = port("br0", 2);
    guest(host, "vm", bridged);
    host.namespace.run("ip link delete br0");

    host.connect("vm", bridged);
    host.connect("vm", bridged, port(PLAIN, 2));
    host.endVmms();
    host.connect("vm", bridged);

    assertThat(host.namespace.run("ip -o link")).contains("drt020000000002").doesNotContain("drb1");
    assertRefused(host, bridged, "no bridge 'br0'");
  }

  @Test
  void aLoopbackAddressGivesWayOrKeepsItsNetworksToOneHost() throws IOException {
    NetworkHost real = host();
    real.kill();
    NetworkHost host = keep(new NetworkHost(real.namespace, "127.0.1.1"));
    assertThat(host.start()).isEmpty();
    host.connect("vm", port(PLAIN, 2));
    assertThat(host.namespace.run("ip -d link show drv1")).contains("local " + real.address);
    host.members(NAT, Map.of(), real, new NetworkHost(outside, "127.0.0.1"));
    assertRefused(host, port(NAT, 2), "'net2'", "127.0.0.1", "network_address");
    host.connect("vm");

    host.kill();
    host.namespace.run("ip address flush dev eth0");
    assertThat(host.start()).isEmpty();
    host.connect("vm", port(PLAIN, 2));
    host.members(NAT, Map.of(), host, new NetworkHost(outside, OUTSIDE));
    assertRefused(host, port(NAT, 2), "'net2'", "127.0.1.1", "network_address");
  }

  @Test
  void aRefusedOrFailedConnectLeavesThingsAsTheyWere() throws IOException {
    NetworkHost host = host();
    host.namespace.run("ip link add drb7 type bridge; ip route add 10.8.0.0/16 dev eth0");
    String untouched = host.footprint();
    Process rival = host.namespace.start(List.of("socat", "-u", "UDP-RECV:53", "-"));
    eventually().until(() -> host.namespace.succeeds("ss -Hlun | grep :53"));
    assertRefused(host, port(NAT, 3), "dnsmasq did not start", "in use");
    assertThat(host.footprint()).isEqualTo(untouched);
    rival.destroyForcibly().onExit().join();

    host.connect("vm", port(PLAIN, 2));
    host.connect("other", port(PLAIN, 3));
    String before = host.footprint();
    assertRefused(host, port("br9", 2), "no bridge 'br9'");
    assertRefused(host, port("eth0", 2), "'eth0' is not a bridge");
    assertRefused(host, port("drb1", 2), "Drover's own");
    assertRefused(host, port(network(7, false), 2), "'drb7' that is not Drover's");
    assertRefused(host, port(network(8, false), 2), "'net8'", "route to 10.8.0.0/16");
    assertRefused(host, port(NAT.toBuilder().setMtu(1451).build(), 2), "'net2'", "MTU of 1501");
    assertRefused(host, port(PLAIN, 3), "another NIC");
    host.namespace.run("ip link add rival type vxlan id 2 dstport 7472");
    assertRefused(host, port(NAT, 2), "ip failed");
    host.namespace.run("ip link delete rival");
    assertThat(host.footprint()).isEqualTo(before);
  }

  @Test
  void anAgentThatCannotHaveNetworksSaysWhy() throws IOException {
    NetworkHost first = host();
    NetworkHost second = keep(new NetworkHost(first.namespace, first.address));
    assertThat(second.start()).contains("another agent has the networks");
    second.connect("vm");
    assertRefused(second, port(PLAIN, 2), "another agent");
    second.kill();

    first.connect("vm", port(PLAIN, 2));
    first.kill();
    assertThat(second.start()).contains("belongs to another agent");
    assertThat(first.start("setpriv", "--bounding-set=-net_admin"))
        .contains("lacks CAP_NET_ADMIN;");
  }

  private static void assertRefused(NetworkHost host, Port port, String... words) {
    assertFails(() -> host.connect("vm", port), ErrorReason.NETWORK_FAILED, words);
  }

  /** The final dot keeps this machine's search domains out of it. */
  private static String lookUp(Namespace guest, String name) {
    return guest.run("busybox nslookup -type=a %s. 10.1.0.1 || true".formatted(name));
  }

  private String lease(Namespace guest) throws IOException {
    Path script =
        Files.writeString(
            directory.resolve("report"),
            "#!/bin/sh\necho \"[$ip/$mask router=$router dns=$dns mtu=$mtu $search]\"\n");
    return guest.run(
        "chmod +x %1$s; busybox udhcpc -f -q -n -t 20 -T 1 -O search -i nic -s %1$s"
            .formatted(script));
  }
}
