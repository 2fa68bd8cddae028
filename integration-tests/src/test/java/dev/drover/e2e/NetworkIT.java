package dev.drover.e2e;

import static dev.drover.e2e.harness.NamespacedCluster.AGENT_PORT;
import static dev.drover.e2e.harness.NamespacedCluster.CONTROL_PORT;
import static dev.drover.e2e.harness.Networks.nicOn;
import static dev.drover.e2e.harness.Networks.nicOnBridge;
import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.e2e.harness.WiredGuest.arping;
import static dev.drover.e2e.harness.WiredGuest.connect;
import static dev.drover.e2e.harness.WiredGuest.daemon;
import static dev.drover.e2e.harness.WiredGuest.ping;
import static dev.drover.e2e.harness.WiredGuest.until;
import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import dev.drover.agent.network.Port;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Concurrently;
import dev.drover.e2e.harness.FrameWatch;
import dev.drover.e2e.harness.Lan;
import dev.drover.e2e.harness.Namespace;
import dev.drover.e2e.harness.NamespacedCluster;
import dev.drover.e2e.harness.NumberedLines;
import dev.drover.e2e.harness.Vms;
import dev.drover.e2e.harness.WiredGuest;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.extension.RegisterExtension;

/**
 * One story, told in order, since each boot is dear. Ann and Bob are on the network "blue", and Rex
 * is on "red", which has NAT, and on a bridge of the operator's. Bob is on host-2, and the others
 * are on host-1.
 */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class NetworkIT {
  @RegisterExtension static final NamespacedCluster SITE = new NamespacedCluster();

  private static final String OFFICE_BRIDGE = "br-office";
  private static final String OFFICE_NEIGHBOUR = "203.0.113.1";
  private static final String JOIN_OFFICE = "ifconfig eth1 203.0.113.2 netmask 255.255.255.0 up";
  private static final List<String> OPERATORS_DEVICES =
      List.of("lo", "eth0", OFFICE_BRIDGE, "uplink");
  private static final List<String> OPERATORS_TABLES = List.of("inet office");

  /** There, the outside tells each caller the address that it calls from. */
  private static final int MIRROR_PORT = 8000;

  private Cluster cluster;
  private Vms vms;
  private Network blue;
  private Network red;
  private WiredGuest ann;
  private WiredGuest bob;
  private WiredGuest rex;
  private String operatorsSetUp;

  @BeforeAll
  void bootGuests() {
    cluster = SITE.cluster();
    vms = cluster.vms();
    setUpSurroundings();
    blue = cluster.networks().create("blue", "10.10.0.0/24", false);
    red = cluster.networks().create("red", "10.20.0.0/24", true);
    var requests =
        List.of(
            Vms.demo("ann", "host-1", nicOn(blue)),
            Vms.demo("bob", "host-2", nicOn(blue)),
            Vms.demo("rex", "host-1", nicOn(red), nicOnBridge(OFFICE_BRIDGE)));
    List<WiredGuest> guests =
        Concurrently.run(
            requests.size(), index -> WiredGuest.of(cluster, vms.create(requests.get(index))));
    ann = guests.get(0);
    bob = guests.get(1);
    rex = guests.get(2);
  }

  @Test
  @Order(1)
  void guestsOnDifferentHostsReachEachOtherByNameWithTheLongestPackets() {
    assertThat(blue.getMtu()).isEqualTo(1450);
    int headers = 28;

    ann.assertReaches("bob", "bob." + blue.getDomain());

    assertThat(bob.sh(until(ping("ann")), ping("-s %d ann".formatted(blue.getMtu() - headers))))
        .contains("bytes from " + ann.address());
    assertThat(bob.sh("cat /sys/class/net/eth0/mtu /sys/class/net/eth0/address").lines())
        .containsExactly("1450", bob.mac());
  }

  @Test
  @Order(2)
  void aNicIsOnTheOperatorsBridge() {
    rex.sh(JOIN_OFFICE, until(ping(OFFICE_NEIGHBOUR)));

    assertThat(SITE.machine("outside").sh("ip neigh show dev office"))
        .contains(nicsOf("rex").get(1).getMac());
  }

  @Test
  @Order(3)
  void aMissingBridgeIsRefusedByName() {
    List<Nic> before = nicsOf("bob");

    assertFails(
        () -> vms.attach("bob", nicOnBridge(OFFICE_BRIDGE)),
        ErrorReason.NETWORK_FAILED,
        OFFICE_BRIDGE);
    assertFails(
        () -> vms.create(Vms.demo("lost", "host-2", nicOnBridge("br-none"))),
        ErrorReason.NETWORK_FAILED,
        "br-none");

    assertThat(nicsOf("bob")).isEqualTo(before);
    assertThat(tapsOn("host-2")).containsExactly(Port.tapOf(bob.nic()));
  }

  @Test
  @Order(4)
  void onlyAGuestWithNatReachesTheOutside() {
    // Bob's host is a router and there is a way back, so only its rules keep him from the outside.
    SITE.machine("outside")
        .sh("ip route add %s via %s".formatted(blue.getSubnet(), Lan.addressOf("host-2")));
    bob.sh("ip route replace default via " + blue.getGateway());

    assertRexIsMasqueraded();
    bob.assertOnlyFirstSucceeds(
        ping("ann"), connect(Lan.FAR_ADDRESS, MIRROR_PORT), ping(Lan.addressOf("outside")));
  }

  @Test
  @Order(5)
  void noGuestReachesAnAgentOrTheControlPlane() {
    routeAnnThroughGateway();
    Namespace host = SITE.machine("host-1");
    host.assertReaches(Lan.addressOf("control"), CONTROL_PORT);
    Stream.of(blue.getGateway(), red.getGateway(), Lan.addressOf("host-1"), Lan.addressOf("host-2"))
        .forEach(agent -> host.assertReaches(agent, AGENT_PORT));
    String[] servers = {
      connect(blue.getGateway(), AGENT_PORT),
      connect(red.getGateway(), AGENT_PORT),
      connect(Lan.addressOf("host-1"), AGENT_PORT),
      connect(Lan.addressOf("host-2"), AGENT_PORT),
      connect(Lan.addressOf("control"), CONTROL_PORT)
    };
    bob.serveOnce(5000, "true");

    ann.assertOnlyFirstSucceeds(connect(bob.address(), 5000), servers);
    rex.assertOnlyFirstSucceeds(connect(Lan.FAR_ADDRESS, MIRROR_PORT), servers);
  }

  @Test
  @Order(6)
  void networksAreIsolated() {
    routeAnnThroughGateway();
    long atRex = rex.pingsReceived();
    long atAnn = ann.pingsReceived();

    ann.assertOnlyFirstSucceeds(arping(bob.address()), arping(rex.address()), ping(rex.address()));
    rex.assertOnlyFirstSucceeds(
        ping(Lan.FAR_ADDRESS), arping(ann.address()), ping(ann.address()), ping(bob.address()));
    bob.assertReaches(ann.address());

    assertThat(rex.pingsReceived()).isEqualTo(atRex);
    assertThat(ann.pingsReceived()).as("only Bob's ping").isEqualTo(atAnn + 1);
  }

  @Test
  @Order(7)
  void anOpenConnectionAndTheMacSurviveARestore() {
    bob.serveOnce(5001, "cat");
    // The connection is idle meanwhile, since Bob does not go back in time with Ann.
    String speak =
        "until [ -e /tmp/speak ]; do usleep 200000; done; echo hello; head -n 1 >/tmp/echo";
    ann.sh(
        daemon("nc %s 5001 -e sh -c '%s'".formatted(bob.address(), speak)),
        until("netstat -tn | grep ':5001 .*ESTABLISHED'"));
    cluster.snapshots().save("ann", "connected");
    ann.sh("touch /tmp/later");

    cluster.snapshots().restore("ann", "connected", ResumeOptions.newBuilder());

    awaitCommands(ann);
    String seen =
        ann.sh(
            "test ! -e /tmp/later",
            "touch /tmp/speak",
            until("[ -s /tmp/echo ]"),
            "cat /tmp/echo /sys/class/net/eth0/address");
    assertThat(seen.lines()).containsExactly("hello", ann.mac());
    assertThat(nicsOf("ann")).containsExactly(ann.nic());
  }

  @Test
  @Order(8)
  void aCloneHasItsOwnMacAndAddressAndNeverSendsWithItsSources() {
    // A guest that is saved while it sends goes on sending the moment that it is resumed.
    String chatter =
        "until [ -e /tmp/quiet ]; do ping -c 20 -i 0.05 -W 1 %s; done".formatted(blue.getGateway());
    ann.sh(daemon("sh -c '%s'".formatted(chatter)), until("pidof ping"));
    cluster.snapshots().save("ann", "chatty");
    ann.sh("touch /tmp/quiet");

    try (var watch = new FrameWatch(SITE.machine("host-2"), ann.nic())) {
      WiredGuest twin =
          WiredGuest.of(
              cluster,
              cluster.snapshots().clone("chatty", "twin", "host-2", ResumeOptions.newBuilder()));

      assertThat(twin.mac()).isNotIn(ann.mac(), bob.mac());
      assertThat(twin.address()).isNotIn(ann.address(), bob.address());
      assertThat(twin.sh("touch /tmp/quiet", until(ping("bob")), "ip address show dev eth0"))
          .contains("ether " + twin.mac(), "inet " + twin.address() + "/24")
          .doesNotContain(ann.mac(), "inet " + ann.address() + "/");
      ann.assertReaches("twin");
      assertThat(watch.localFrames()).isPositive();
      assertThat(watch.remoteMatches()).as("Ann's own frames").isPositive();
      assertThat(watch.localMatches()).isZero();
    }
  }

  @Test
  @Order(9)
  void aGuestThatTakesAnothersMacOrAddressGetsNothingThrough() {
    Nic victim = nicsOf("twin").getFirst();
    // Ann is told Bob's MAC, so that her ping leaves although no ARP request of hers is answered.
    String send =
        "send() { arp -s %1$s %2$s; ping -c 1 -W 1 -I $1 %1$s | grep '^1 packets transmitted'; }"
            .formatted(bob.address(), bob.mac());
    long before = bob.pingsReceived();

    ann.sh(
        send,
        "ip address add %s/32 dev eth0".formatted(victim.getAddress()),
        "send " + victim.getAddress(),
        "arping -c 1 -w 1 -I eth0 -s %s %s | grep '^Sent 1'"
            .formatted(victim.getAddress(), bob.address()),
        "ip link set eth0 address " + victim.getMac(),
        "send " + victim.getAddress(),
        "ip address del %s/32 dev eth0".formatted(victim.getAddress()),
        "send " + ann.address(),
        "ip link set eth0 address " + ann.mac(),
        "send " + ann.address(),
        "arp -d " + bob.address(),
        arping(bob.address()));

    assertThat(bob.pingsReceived()).as("only the last ping, which is honest").isEqualTo(before + 1);
    assertThat(bob.sh("ip -4 neigh").lines().filter(entry -> entry.contains(ann.mac())))
        .singleElement()
        .asString()
        .startsWith(ann.address() + " ");
    bob.assertReaches("twin");
    vms.delete("twin", true);
  }

  @Test
  @Order(10)
  void aStreamSurvivesTheMigrationOfItsReceiver() {
    var stream = new NumberedLines(bob, ann, 5002);

    assertThat(vms.migrate("ann").getHost()).isEqualTo("host-2");

    stream.assertFlowing();
    stream.assertWhole();
    assertThat(nicsOf("ann")).containsExactly(ann.nic());
    ann.assertReaches("bob");
    eventually(() -> assertThat(tapsOn("host-1")).doesNotContain(Port.tapOf(ann.nic())));
  }

  @Test
  @Order(11)
  void aHotPluggedNicIsConfiguredAndCounted() {
    vms.attach("ann", nicOn(red).setId("second"));

    Nic second = nicsOf("ann").getLast();
    assertThat(
            ann.sh(
                until("ip address | grep 'inet %s/24'".formatted(second.getAddress())),
                "ip address show dev eth1"))
        .contains("ether " + second.getMac(), "inet " + second.getAddress(), "mtu " + red.getMtu());
    rex.assertReaches(second.getAddress());
    Map<String, Long> before = vms.counters("ann", "second");
    // Rex answers each of these with as much, and Bob's answers go to the other NIC.
    ann.sh(ping("-s 1000 " + rex.address()), ping("-s 20000 " + bob.address()));
    Map<String, Long> after = vms.counters("ann", "second");
    for (String way : List.of("rx", "tx")) {
      assertThat(after.get(way + "_frames")).isGreaterThan(before.get(way + "_frames"));
      assertThat(after.get(way + "_bytes") - before.get(way + "_bytes")).isBetween(1000L, 19_999L);
    }
  }

  @Test
  @Order(12)
  void aRestoreWithAnotherNumberOfNicsIsRefused() {
    assertFails(
        () -> cluster.snapshots().restore("ann", "connected", ResumeOptions.newBuilder()),
        ErrorReason.SNAPSHOT_MISMATCH,
        "NIC");

    assertThat(nicsOf("ann")).hasSize(2);
    ann.assertReaches("bob");
  }

  @Test
  @Order(13)
  void aHotPluggedNicMigratesWithItsVmAndIsRemoved() {
    Nic second = nicsOf("ann").get(1);
    var stream = new NumberedLines(bob, ann, 5003);

    assertThat(vms.migrate("ann").getHost()).isEqualTo("host-1");

    rex.assertReaches(second.getAddress());
    stream.assertFlowing();

    vms.detach("ann", "second");

    assertThat(nicsOf("ann")).containsExactly(ann.nic());
    assertThat(ann.sh("ls /sys/class/net").lines()).containsExactly("eth0", "lo");
    assertThat(tapsOn("host-1")).doesNotContain(Port.tapOf(second));
    eventually(() -> assertThat(tapsOn("host-2")).containsExactly(Port.tapOf(bob.nic())));
    stream.assertWhole();
  }

  @Test
  @Order(14)
  void trafficAndNamesOutliveAnAgent() {
    var stream = new NumberedLines(ann, bob, 5004);
    // No command reaches Ann without her host's agent, so Bob has her look his name up.
    ann.serveOnce(5005, ping("bob"));

    cluster.kill("host-1");

    stream.assertFlowing();
    assertThat(bob.sh("nc ann 5005 </dev/null")).contains("bytes from " + bob.address());

    cluster.revive();

    awaitCommands(ann);
    stream.assertFlowing();
    stream.assertWhole();
    assertRexIsMasqueraded();
    vms.create(Vms.demo("late", "host-2", nicOn(blue)).setStart(false));
    ann.sh(
        until(
            "ping -c 1 -W 1 late | grep -F '(%s)'"
                .formatted(nicsOf("late").getFirst().getAddress())));
  }

  @Test
  @Order(15)
  void dhcpGivesTheAddressThatIsInTheKernelsArguments() {
    assertThat(ann.sh("cat /proc/cmdline"))
        .containsPattern(
            "ip=\\Q%s\\E::[\\d.]*:255.255.255.0:ann:eth0:off:\\Q%s\\E"
                .formatted(ann.address(), blue.getGateway()));

    String leased =
        ann.sh(
            "ip -4 address flush dev eth0; ip link set eth0 mtu 1300; : >/etc/resolv.conf",
            until("udhcpc -f -q -n -i eth0 -O mtu -O search"),
            "ip address show dev eth0; cat /etc/resolv.conf");

    assertThat(leased)
        .contains(
            "inet " + ann.address() + "/24",
            "mtu " + blue.getMtu(),
            "nameserver " + blue.getGateway(),
            "search " + blue.getDomain());
    ann.assertReaches("bob");
  }

  @Test
  @Order(16)
  void aHostSetsItsNetworksUpAgainAfterAReboot() throws IOException {
    SITE.reboot("host-1", OPERATORS_DEVICES, OPERATORS_TABLES);

    List<String> names = List.of("ann", "rex");
    names.forEach(name -> vms.until(name, Vm.State.CRASHED));
    List<Nic> nics =
        Concurrently.run(
            names.size(), index -> WiredGuest.of(cluster, vms.start(names.get(index))).nic());

    assertThat(nics).containsExactly(ann.nic(), rex.nic());
    bob.assertReaches("ann");
    ann.assertReaches("bob");
    assertRexIsMasqueraded();
    rex.sh(JOIN_OFFICE, until(ping(OFFICE_NEIGHBOUR)));
    rex.assertOnlyFirstSucceeds(
        connect(Lan.FAR_ADDRESS, MIRROR_PORT),
        connect(red.getGateway(), AGENT_PORT),
        connect(Lan.addressOf("host-2"), AGENT_PORT),
        connect(Lan.addressOf("control"), CONTROL_PORT));
  }

  @Test
  @Order(17)
  void theCommandLineCreatesListsAndRemovesANetwork() {
    cluster.drover("network", "create", "green", "--subnet", "10.30.0.0/24", "--nat").succeeded();

    assertThat(cluster.networks().list())
        .filteredOn(Network::getNat)
        .extracting(Network::getName)
        .containsExactly("green", "red");
    assertThat(cluster.drover("network", "ls").succeeded())
        .containsPattern("green .* 10.30.0.0/24");

    cluster.drover("network", "rm", "green").succeeded();

    assertThat(cluster.networks().list())
        .extracting(Network::getName)
        .containsExactly("blue", "red");
  }

  @Test
  @Order(18)
  void aNetworkInUseCannotBeDeleted() {
    assertFails(() -> cluster.networks().delete("red"), ErrorReason.RESOURCE_IN_USE, "red");

    assertRexIsMasqueraded();
  }

  @Test
  @Order(19)
  void aGuestThatRebootsAfterItsNicsHaveChangedGetsItsPresentAddress() {
    vms.attach("bob", nicOn(red));
    vms.detach("bob", "net0");

    bob.agent().reboot();

    rex.assertReaches("bob");
    assertThat(bob.sh("cat /proc/cmdline").contains("ip=" + bob.address()))
        .as("only Cloud Hypervisor keeps its process, and so the first arguments")
        .isEqualTo(cluster.driver() == Driver.CLOUD_HYPERVISOR);
    assertThat(bob.sh("ip address")).doesNotContain(bob.address());
  }

  @Test
  @Order(20)
  void afterwardsAHostHasOnlyWhatItsOperatorGaveIt() {
    Namespace first = SITE.machine("host-1");
    Namespace second = SITE.machine("host-2");
    assertThat(first.tables()).hasSizeGreaterThan(OPERATORS_TABLES.size());
    assertThat(first.processes())
        .anyMatch(process -> process.info().command().orElse("").endsWith("dnsmasq"));

    vms.list().forEach(vm -> vms.delete(vm.getId(), true));
    cluster.networks().delete("blue");
    cluster.networks().delete("red");

    cluster.assertEmpty();
    eventually(
        () -> {
          assertThat(first.devices()).containsExactlyInAnyOrderElementsOf(OPERATORS_DEVICES);
          assertThat(first.tables()).isEqualTo(OPERATORS_TABLES);
          assertThat(second.devices()).containsExactlyInAnyOrder("lo", "eth0");
          assertThat(second.tables()).isEmpty();
          for (String host : Cluster.HOSTS) {
            assertThat(SITE.machine(host).processes())
                .extracting(ProcessHandle::pid)
                .containsExactly(cluster.pid(host));
          }
        });
    assertThat(describeOperatorsSetUp()).isEqualTo(operatorsSetUp);
  }

  /**
   * Gives host-1 a bridge with a neighbour on it, and a firewall; makes a router of host-2; and
   * gives the outside its mirror.
   */
  private void setUpSurroundings() {
    Namespace host = SITE.machine("host-1");
    Namespace outside = SITE.machine("outside");
    host.connect("uplink", outside, "office");
    host.sh(
        """
        ip link add name %1$s address 02:00:00:00:0f:01 up type bridge
        ip link set dev uplink master %1$s
        nft 'add table inet office; add chain inet office input { type filter hook input priority 0; }'
        nft add rule inet office input tcp dport 23 drop
        """
            .formatted(OFFICE_BRIDGE));
    operatorsSetUp = describeOperatorsSetUp();
    SITE.machine("host-2").sh("echo 1 >/proc/sys/net/ipv4/ip_forward");
    outside.sh("ip address add %s/24 dev office".formatted(OFFICE_NEIGHBOUR));
    outside.start(
        new ProcessBuilder(
                "socat",
                "-t",
                "60",
                "TCP4-LISTEN:%d,fork".formatted(MIRROR_PORT),
                "SYSTEM:echo $SOCAT_PEERADDR")
            .redirectError(ProcessBuilder.Redirect.DISCARD));
    eventually(() -> assertThat(outside.listensOn(MIRROR_PORT)).isTrue());
  }

  /** The indexes and handles would show a thing that was removed and made again. */
  private static String describeOperatorsSetUp() {
    return SITE.machine("host-1")
        .sh(
            """
            nft --handle list table inet office
            ip -4 -oneline address; ip -4 route; ip rule
            grep . /proc/sys/net/ipv4/conf/*/forwarding | sort
            cd /sys/class/net/%s
            cat ifindex address mtu flags bridge/stp_state bridge/ageing_time
            ls brif
            """
                .formatted(OFFICE_BRIDGE));
  }

  private void assertRexIsMasqueraded() {
    assertThat(
            rex.sh(
                until(ping(Lan.FAR_ADDRESS)),
                "nc %s %d </dev/null".formatted(Lan.FAR_ADDRESS, MIRROR_PORT)))
        .isEqualTo(Lan.addressOf("host-1"));
  }

  /** A network without NAT offers no default route, which does not keep a guest from adding one. */
  private void routeAnnThroughGateway() {
    ann.sh("ip route replace default via " + blue.getGateway());
  }

  /** The way to a guest's agent takes a moment to open after its VMM or its host's agent is new. */
  private static void awaitCommands(WiredGuest guest) {
    eventually(() -> assertThatCode(() -> guest.sh("true")).doesNotThrowAnyException());
  }

  private List<Nic> nicsOf(String vm) {
    return Devices.nicsOf(vms.get(vm).getSpec()).stream().map(Device::getNet).toList();
  }

  private static List<String> tapsOn(String host) {
    return SITE.machine(host).devices().stream()
        .filter(device -> device.startsWith("drt"))
        .toList();
  }
}
