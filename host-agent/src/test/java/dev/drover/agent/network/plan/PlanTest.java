package dev.drover.agent.network.plan;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Subnet;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PlanTest {
  private static final Nic NIC =
      Nic.newBuilder().setMac("02:00:00:00:00:02").setAddress("10.0.0.2").build();
  private static final Network NETWORK =
      Network.newBuilder()
          .setName("lab")
          .setVni(1)
          .setSubnet("10.0.0.0/24")
          .setGateway("10.0.0.1")
          .setMtu(1450)
          .setDomain("lab.internal")
          .build();
  private static final Tap TAP = Tap.of("drt020000000002", NIC, Optional.of(NETWORK), true);
  private static final Segment SEGMENT = Segment.of(NETWORK);

  @ParameterizedTest
  @ValueSource(strings = {"", "a b", "a\nb", "a\"", "a;", "../a", "10.0.0.2 ", "010.0.0.2/33"})
  void textThatIsNotANameOrAnAddressReachesNoCommand(String text) {
    assertRefused(NIC.toBuilder().setMac(text).build(), NETWORK, "MAC");
    assertRefused(NIC.toBuilder().setAddress(text).build(), NETWORK, "address");
    assertRefused(NIC, NETWORK.toBuilder().setSubnet(text).build(), "subnet");
    assertRefused(NIC, NETWORK.toBuilder().setGateway(text).build(), "gateway");
    assertRefused(NIC, NETWORK.toBuilder().setDomain(text).build(), "domain");
    assertFails(
        () -> Tap.of("t", NIC.toBuilder().setBridge(text).build(), Optional.empty(), true),
        ErrorReason.NETWORK_FAILED,
        "name of a bridge");
    Map<String, String> names = Map.of("10.0.0.2", "web", "10.0.0.3", text, text, "db");
    assertThat(DnsmasqFiles.of(SEGMENT, List.of(TAP), names).names())
        .isEqualTo("10.0.0.2 web.lab.internal web\n");
  }

  @Test
  void aNicCannotBeItsGatewayOrAGroup() {
    assertRefused(NIC.toBuilder().setMac("fe:64:72:00:00:01").build(), NETWORK, "gateway");
    assertRefused(NIC.toBuilder().setAddress("10.0.0.1").build(), NETWORK, "address");
    assertRefused(NIC.toBuilder().setMac("03:00:00:00:00:01").build(), NETWORK, "MAC");
  }

  @Test
  void aSubnetMayHideADefaultRouteButNotTheCluster() {
    List<Subnet> halves = List.of(Subnet.parse("0.0.0.0/1").orElseThrow());
    Admission.checkFit(SEGMENT, 1500, halves, Set.of());
    assertFails(
        () ->
            Admission.checkFit(SEGMENT, 1500, halves, Set.of(Ipv4.parse("10.0.0.9").orElseThrow())),
        ErrorReason.NETWORK_FAILED,
        "'lab'",
        "10.0.0.9");
  }

  @Test
  void wholeDevicesGetNoCommandAndANewAddressOnlyANewTunnel() {
    Map<String, Link> links =
        Map.of(
            "drb1",
            link("drb1", ""),
            "drv1",
            link("drv1", "drb1"),
            TAP.name(),
            link(TAP.name(), "drb1"));
    assertThat(at("192.0.2.1").toBuild(List.of(TAP), links)).isEmpty();
    assertThat(DeviceCommands.toPrune(List.of(TAP), links)).isEmpty();
    assertThat(at("192.0.2.2").toBuild(List.of(TAP), links))
        .startsWith("link delete dev drv1")
        .allMatch(command -> command.contains(" drv1"));
  }

  private static DeviceCommands at(String address) {
    return new DeviceCommands("host", Ipv4.parse(address).orElseThrow(), true);
  }

  private static Link link(String name, String master) {
    return new Link(
        name,
        "",
        Integer.toString(Link.GROUP),
        "",
        master,
        1450,
        true,
        true,
        List.of(SEGMENT.gateway()),
        "192.0.2.1");
  }

  private static void assertRefused(Nic nic, Network network, String word) {
    assertFails(
        () -> Tap.of("t", nic, Optional.of(network), true), ErrorReason.NETWORK_FAILED, word);
  }
}
