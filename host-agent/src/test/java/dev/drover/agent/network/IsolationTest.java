package dev.drover.agent.network;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.Network;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Each test sends what must not arrive and then, the same way, something that must. So no test
 * waits to see that nothing happens.
 */
class IsolationTest extends Lab {
  private static final Network PLAIN = network(1, false);
  private static final Network NAT = network(2, true);
  private static final String EVERYONE = "ffffffffffff";
  private static final String OTHERS_MAC = "020000000909";

  @TempDir Path directory;

  @Test
  void onAManagedNetworkAGuestSendsOnlyAsItself() throws IOException {
    NetworkHost host = host();
    Namespace sender = guest(host, "sender", port(PLAIN, 2));
    Namespace witness = guest(host, "witness", port(PLAIN, 3));
    witness.count("netdev", "ingress device nic", "ether daddr ff:ff:ff:ff:ff:ff");
    String mac = "020000000102";
    String address = "0a010002";
    String othersAddress = "0a010009";

    send(
        sender,
        EVERYONE + OTHERS_MAC + udp(address, 9, 9),
        EVERYONE + mac + udp(othersAddress, 9, 9),
        EVERYONE + mac + udp("00000000", 9, 9),
        EVERYONE + mac + arp(OTHERS_MAC, address),
        EVERYONE + mac + arp(mac, othersAddress),
        EVERYONE + mac + "81000000" + udp(address, 9, 9),
        EVERYONE + mac + "88a80000" + arp(mac, address),
        EVERYONE + mac + "86dd6000000000003b40" + "00".repeat(32),
        EVERYONE + mac + udp(address, 67, 68),
        EVERYONE + mac + udp(address, 68, 67),
        "0180c2000000" + OTHERS_MAC + udp(address, 9, 9),
        "0180c2000002" + OTHERS_MAC + udp(address, 9, 9),
        "0180c200000e" + OTHERS_MAC + udp(address, 9, 9),
        EVERYONE + mac + udp(address, 9, 9),
        EVERYONE + mac + arp(mac, address));

    assertArrived(witness, "netdev", 2);
    assertThat(host.namespace.run("bridge fdb show")).doesNotContain("02:00:00:00:09:09");
  }

  @Test
  void onTheHostsBridgeAGuestKeepsToItsMacAndChoosesItsAddress() throws IOException {
    NetworkHost host = host();
    host.namespace.run("ip link add br0 up type bridge; ip link set br0 mtu 4000");
    String untouched = host.footprint();
    Namespace sender = guest(host, "sender", port("br0", 2));
    Namespace witness = guest(host, "witness", port("br0", 3));
    assertThat(host.namespace.run("ip link show drt020000000002")).contains("mtu 4000");
    String mac = "020000000002";
    witness.count(
        "netdev",
        "ingress device nic",
        "ether saddr { 02:00:00:00:00:02, 02:00:00:00:09:09 } ether daddr ff:ff:ff:ff:ff:ff");

    send(
        sender,
        EVERYONE + OTHERS_MAC + udp("0a000002", 9, 9),
        EVERYONE + mac + arp(OTHERS_MAC, "0a000002"),
        EVERYONE + mac + "81000000" + arp(OTHERS_MAC, "0a000002"),
        EVERYONE + mac + udp("0a000002", 9, 7472),
        EVERYONE + mac + udp("0a000063", 9, 9));
    assertArrived(witness, "netdev", 1);
    sender.awaitReach("10.0.0.3");

    witness.count("netdev", "ingress device nic", "ether type 0x8035");
    host.tell("announce sender");
    assertArrived(witness, "netdev", 5);
    host.connect("sender");
    host.connect("witness");
    assertThat(host.footprint()).isEqualTo(untouched);
  }

  @ParameterizedTest
  @CsvSource({"0, 0", "1, 0", "0, 1", "1, 1"})
  void natLeadsOnlyBeyondTheCluster(int bridgeNetfilter, int routing) throws IOException {
    NetworkHost host = host();
    configure(host, bridgeNetfilter, routing);
    String untouched = host.footprint();
    outside.run(
        """
        ip address add 192.0.2.100/24 dev lan
        ip address add 169.254.7.7/32 dev lan
        ip route add 10.0.0.0/8 via 192.0.2.1
        """);
    host.tell("cluster 192.0.2.100");
    Namespace isolated = guest(host, "isolated", port(PLAIN, 2));
    Namespace guest = guest(host, "guest", port(NAT, 2));
    guest(host, "neighbour", port(NAT, 3)).awaitReach("10.2.0.2");
    guest.awaitReach(OUTSIDE);
    isolated.awaitReach("10.1.0.1");
    host.namespace.count("ip", "input", "ip protocol udp");
    host.namespace.count("inet", "forward", "ip protocol udp");
    outside.count("ip", "input", "ip saddr 192.0.2.1 ip protocol udp");

    for (String address :
        List.of(
            "10.2.0.1",
            "10.1.0.1",
            "10.1.0.2",
            host.address,
            "192.0.2.100",
            CONTROL_PLANE,
            "169.254.7.7")) {
      guest.sendUdp(address, 9);
    }
    guest.sendUdp("10.1.0.1", 53);
    guest.sendUdp(OUTSIDE, 7472);
    isolated.sendUdp(OUTSIDE, 9);
    isolated.sendUdp("10.2.0.2", 9);
    outside.sendUdp("10.2.0.2", 9);
    outside.sendUdp("10.2.0.1", 53);
    outside.sendUdp(host.address, 7472);
    if (routing == 0) {
      outside.run("ip route add 198.51.100.0/24 via 192.0.2.1");
      outside.sendUdp("198.51.100.1", 9);
    }
    isolated.awaitReach("10.1.0.1");
    guest.sendUdp(OUTSIDE, 9);

    assertArrived(outside, "ip", 1);
    assertThat(host.namespace.counted("inet")).isOne();
    assertThat(host.namespace.counted("ip")).isZero();
    assertThat(host.namespace.run("cat /proc/sys/net/ipv4/ip_forward")).asInt().isEqualTo(routing);
    host.namespace.run("nft 'delete table ip probe; delete table inet probe'");
    for (String vm : List.of("guest", "neighbour", "isolated")) {
      host.connect(vm);
    }
    assertThat(host.footprint()).isEqualTo(untouched);
  }

  @Test
  void natIsNotForOthersWhoUseAnAddressOfItsSubnet() throws IOException {
    NetworkHost host = host();
    configure(host, 1, 1);
    host.namespace.run(
        """
    ip link add br0 up type bridge
    ip address add 10.0.0.1/24 dev br0
    echo 0 | tee /proc/sys/net/ipv4/conf/*/rp_filter
    """);
    host.connect("vm", port(NAT, 2));
    Namespace sender = guest(host, "sender", port("br0", 2));
    guest(host, "neighbour", port("br0", 3)).awaitReach("10.0.0.2");
    sender.awaitReach("10.0.0.1");
    sender.run("ip address add 10.2.0.2/32 dev nic");
    host.namespace.count("ip", "postrouting", "udp dport 9");
    host.namespace.count("inet", "postrouting", "udp dport 9 ip saddr 10.2.0.2");
    outside.count("netdev", "ingress device port1", "udp dport 9");

    for (String address : List.of("10.0.0.3", OUTSIDE)) {
      sender.run("echo hello | socat -u - UDP-SENDTO:%s:9,bind=10.2.0.2".formatted(address));
    }

    assertArrived(outside, "netdev", 1);
    assertThat(host.namespace.counted("inet")).isPositive().isEqualTo(host.namespace.counted("ip"));
  }

  @Test
  void arpFindsAGatewayOnlyFromItsNetworkAndNothingElseOfTheHostThere() throws IOException {
    NetworkHost host = host();
    Namespace guest = guest(host, "guest", port(PLAIN, 2));
    outside.run("ip route add 10.1.0.1 dev lan");
    guest.run("ip route add %s dev nic".formatted(host.address));

    outside.sendUdp("10.1.0.1", 9);
    guest.sendUdp(host.address, 9);
    outside.awaitReach(host.address);
    guest.awaitReach("10.1.0.1");

    assertThat(outside.run("ip neigh show 10.1.0.1")).isNotEmpty().doesNotContain("lladdr");
    assertThat(guest.run("ip neigh show " + host.address)).isNotEmpty().doesNotContain("lladdr");
  }

  @Test
  void aTunnelTakesFramesOnlyFromTheHostsOfItsOwnNetwork() throws IOException {
    NetworkHost host = host();
    var peer = new NetworkHost(outside, OUTSIDE);
    host.connect("vm", port(PLAIN, 2), port(NAT, 2));
    host.members(PLAIN, Map.of(), host, peer);
    host.members(NAT, Map.of(), host);
    host.namespace.count("ip", "input", "udp dport 7472");
    for (String vni : List.of("000002", "000001")) {
      outside.run(
          "socat -u %s UDP-SENDTO:%s:7472"
              .formatted(
                  file("08000000" + vni + "00" + EVERYONE + OTHERS_MAC + udp("0a010009", 9, 9)),
                  host.address));
    }
    assertArrived(host.namespace, "ip", 1);
  }

  private static void configure(NetworkHost host, int bridgeNetfilter, int routing) {
    host.namespace.run(
        """
    f=/proc/sys/net/bridge/bridge-nf-call-iptables; [ ! -e $f ] || echo %d >$f
    echo %d >/proc/sys/net/ipv4/ip_forward
    """
            .formatted(bridgeNetfilter, routing));
  }

  private static void assertArrived(Namespace place, String family, int packets) {
    eventually().until(() -> place.counted(family) >= packets);
    assertThat(place.counted(family)).isEqualTo(packets);
  }

  private void send(Namespace guest, String... frames) throws IOException {
    for (String frame : frames) {
      guest.run("socat -u %s INTERFACE:nic".formatted(file(frame)));
    }
  }

  private Path file(String hex) throws IOException {
    return Files.write(directory.resolve("bytes"), HexFormat.of().parseHex(hex));
  }

  private static String arp(String senderMac, String senderAddress) {
    return "0806" + "0001080006040001" + senderMac + senderAddress + "000000000000" + "0a0100fe";
  }

  /** Returns an empty broadcast, with the checksum without which br_netfilter would drop it. */
  private static String udp(String source, int sourcePort, int port) {
    String start = "4500001c000000004011";
    String addresses = source + "ffffffff";
    String summed = start + addresses;
    int sum = 0;
    for (int i = 0; i < summed.length(); i += 4) {
      sum += HexFormat.fromHexDigits(summed, i, i + 4);
    }
    return "0800%s%04x%s%04x%04x00080000"
        .formatted(start, 0xffff - sum % 0xffff, addresses, sourcePort, port);
  }
}
