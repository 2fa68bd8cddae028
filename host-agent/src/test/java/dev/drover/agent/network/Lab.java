package dev.drover.agent.network;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/**
 * Hosts on one switch, all in namespaces of their own. A guest is a namespace too, whose NIC socat
 * joins to a tap as a VMM would.
 */
abstract class Lab {
  static final String OUTSIDE = "192.0.2.254";
  static final String CONTROL_PLANE = "192.0.2.253";

  private final Deque<AutoCloseable> made = new ArrayDeque<>();
  private int hosts;

  /** The switch, and all that lies beyond the hosts. */
  Namespace outside;

  @BeforeEach
  void makeSwitch() {
    assumeTrue(new com.sun.security.auth.module.UnixSystem().getUid() == 0, "namespaces need root");
    outside = keep(new Namespace());
    outside.run(
        "ip link add lan up type bridge; ip address add %s/24 dev lan; ip address add %s/24 dev lan"
            .formatted(OUTSIDE, CONTROL_PLANE));
  }

  @AfterEach
  void removeAll() throws Exception {
    while (!made.isEmpty()) {
      made.pop().close();
    }
  }

  <T extends AutoCloseable> T keep(T thing) {
    made.push(thing);
    return thing;
  }

  NetworkHost host() throws IOException {
    hosts++;
    var host = keep(new NetworkHost(keep(new Namespace()), "192.0.2." + hosts));
    outside.run(
        "ip link add port%d up master lan type veth peer name eth0 netns %s"
            .formatted(hosts, host.namespace.name));
    host.namespace.run(
        """
        echo 0 >/proc/sys/net/ipv4/ip_forward
        ip address add %s/24 dev eth0
        ip link set eth0 up
        ip route add default via %s
        """
            .formatted(host.address, OUTSIDE));
    assertThat(host.start()).isEmpty();
    host.recover(Map.of());
    return host;
  }

  /** Connects a VM of this name, and returns its guest, which has its address and a route. */
  Namespace guest(NetworkHost host, String vmId, Port port) throws IOException {
    host.connect(vmId, port);
    Namespace guest = keep(new Namespace());
    Process cable =
        host.namespace.start(
            List.of(
                "socat",
                "-d",
                "-d",
                "TUN,tun-type=tap,iff-no-pi,tun-name=" + Port.tapOf(port.nic()),
                "TUN,tun-type=tap,iff-no-pi,tun-name=nic"));
    // socat gives up if its device leaves before it has set that up.
    assertThat(
            cable
                .inputReader()
                .lines()
                .anyMatch(line -> line.contains("starting data transfer loop")))
        .isTrue();
    host.namespace.run("ip link set nic netns " + guest.name);
    guest.run(
        """
        [ ! -d /proc/sys/net/ipv6 ] || ip link set nic addrgenmode none
        ip link set nic address %s mtu 1450 up
        ip address add %s/24 dev nic
        ip route add default via %s
        """
            .formatted(
                port.nic().getMac(),
                port.nic().getAddress(),
                port.nic().getAddress().replaceAll("\\d+$", "1")));
    eventually()
        .until(
            () -> host.namespace.run("bridge link show dev " + Port.tapOf(port.nic())),
            link -> link.contains("state forwarding"));
    return guest;
  }

  /** Returns the network 10.N.0.0/24. */
  static Network network(int number, boolean nat) {
    return Network.newBuilder()
        .setId("id" + number)
        .setName("net" + number)
        .setVni(number)
        .setSubnet("10.%d.0.0/24".formatted(number))
        .setGateway("10.%d.0.1".formatted(number))
        .setMtu(1450)
        .setNat(nat)
        .setDomain("net%d.internal".formatted(number))
        .build();
  }

  /** Returns the port with the MAC 02:00:00:00:0N:0G and the address 10.N.0.G. */
  static Port port(Network network, int guest) {
    return new Port(
        Nic.newBuilder()
            .setMac("02:00:00:00:%02x:%02x".formatted(network.getVni(), guest))
            .setAddress("10.%d.0.%d".formatted(network.getVni(), guest))
            .build(),
        Optional.of(network));
  }

  /** Returns a port whose address, 10.0.0.G, only the guest uses. */
  static Port port(String bridge, int guest) {
    return new Port(
        port(network(0, false), guest).nic().toBuilder().setBridge(bridge).build(),
        Optional.empty());
  }
}
