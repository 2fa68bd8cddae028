package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestHardware.nic;
import static dev.drover.control.TestHardware.nicOn;
import static dev.drover.control.TestHardware.nicsOf;
import static dev.drover.control.TestSnapshots.cloning;
import static dev.drover.control.TestSnapshots.restoring;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.IO_FAILED;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.NETWORK_FULL;
import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.SNAPSHOT_MISMATCH;
import static dev.drover.v1.ErrorReason.SUBNET_OVERLAPS;
import static dev.drover.v1.ErrorReason.UNSUPPORTED;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.SyncResponse;
import dev.drover.v1.CreateNetworkRequest;
import dev.drover.v1.DeleteNetworkRequest;
import dev.drover.v1.Device;
import dev.drover.v1.EventFilter;
import dev.drover.v1.ListNetworksRequest;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import dev.drover.v1.Operation;
import dev.drover.v1.RateLimit;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.WatchRequest;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class NetworkTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestHardware hardware = new TestHardware(cluster);
  private final TestSnapshots snapshots = new TestSnapshots(cluster);
  private FakeAgent one;
  private Network lan;

  @BeforeEach
  void createNetwork() {
    one = cluster.addHost("one", 8);
    cluster.upload(header("demo"));
    lan =
        hardware.createNetwork(
            CreateNetworkRequest.newBuilder()
                .setName("My_Lan")
                .setSubnet("10.0.0.0/29")
                .setNat(true));
  }

  @Test
  void aNetworkIsCompletedListedWatchedAndDeletedOnlyWhenUnused() {
    assertThat(lan)
        .extracting(
            Network::getGateway, Network::getDomain, Network::getMtu, Network::getTotalAddresses)
        .containsExactly("10.0.0.1", "my-lan.internal", 1450, 5);
    assertThat(
            hardware
                .networks()
                .listNetworks(ListNetworksRequest.getDefaultInstance())
                .getNetworksList())
        .containsExactly(lan);
    var watch =
        WatchRequest.newBuilder()
            .setFilter(EventFilter.newBuilder().addKinds(ResourceKind.NETWORK));
    assertThat(cluster.events().watch(watch.build()).next().getNetwork()).isEqualTo(lan);
    hardware.run("web", nicOn(lan.getId()));
    assertFails(() -> hardware.deleteNetwork("My_Lan"), RESOURCE_IN_USE, "used by web");
    cluster.succeeded(cluster.delete("web"));

    var delete =
        DeleteNetworkRequest.newBuilder()
            .setNetwork("My_Lan")
            .setEtag(lan.getEtag())
            .setRequestId("once")
            .build();
    assertThat(hardware.networks().deleteNetwork(delete))
        .isEqualTo(hardware.networks().deleteNetwork(delete));
    assertFails(() -> hardware.network("My_Lan"), RESOURCE_NOT_FOUND);
  }

  @Test
  void aBadSubnetOrNameIsRefused() {
    Map.of(
            "localhost/24",
            "not an IPv4 subnet",
            "10.1/16",
            "not an IPv4",
            "010.1.0.0/16",
            "not an IPv4",
            "10.1.0.7/24",
            "write 10.1.0.0/24",
            "10.0.0.0/8",
            "too large",
            "10.1.0.0/31",
            "too small",
            "127.1.0.0/24",
            "loopback",
            "169.254.1.0/24",
            "link-local",
            "230.0.0.0/24",
            "multicast",
            "0.1.0.0/24",
            "reserved")
        .forEach(
            (subnet, why) ->
                assertFails(() -> hardware.createNetwork("other", subnet), INVALID_REQUEST, why));
    assertFails(() -> hardware.createNetwork("other", "10.0.0.0/16"), SUBNET_OVERLAPS, "'My_Lan'");
    assertFails(
        () -> hardware.createNetwork("other", "192.0.2.0/24"), SUBNET_OVERLAPS, "host 'one'");
    assertFails(() -> hardware.createNetwork("my.lan", "10.1.0.0/24"), NAME_TAKEN, "'My_Lan'");
  }

  @Test
  void whatIsGivenIsKeptAndHeldOnce() {
    Nic.Builder given =
        Nic.newBuilder().setNetwork("My_Lan").setMac("0A-00-00-00-00-FF").setAddress("10.0.0.2");
    List<Nic> nics = nicsOf(hardware.run("Web.1", nicOn("My_Lan"), nic(given)));

    assertThat(nics).extracting(Nic::getAddress).containsExactly("10.0.0.3", "10.0.0.2");
    assertThat(nics.getFirst().getMac()).startsWith("06:");
    assertThat(nics.getLast().getMac()).isEqualTo("0a:00:00:00:00:ff");
    assertFails(() -> hardware.run("db", nic(given)), RESOURCE_IN_USE, "'Web.1' has the MAC");
    assertFails(
        () -> hardware.run("db", nic(given.clearMac())),
        RESOURCE_IN_USE,
        "'Web.1' has the address");
    assertFails(
        () -> hardware.run("db", nic(given.setAddress("10.0.0.1"))),
        INVALID_REQUEST,
        "10.0.0.2 to 10.0.0.6");
    assertFails(
        () -> hardware.run("db", nic(given.setMac("01:00:00:00:00:01"))),
        INVALID_REQUEST,
        "unicast");
    assertFails(() -> hardware.run("web-1", nicOn("My_Lan")), NAME_TAKEN, "web-1.my-lan.internal");
  }

  @Test
  void aFreedAddressIsGivenOutLast() {
    one.checkpoints.failOnce("START", IO_FAILED, "the disk is full");
    cluster.assertEndsWith(
        hardware.create("lost", spec -> spec.addDevices(nicOn("My_Lan"))), IO_FAILED);

    assertThat(
            Stream.of("a", "b", "c", "d", "e")
                .map(name -> nicsOf(hardware.run(name, nicOn("My_Lan"))).getFirst().getAddress()))
        .containsExactly("10.0.0.3", "10.0.0.4", "10.0.0.5", "10.0.0.6", "10.0.0.2");
    assertFails(() -> hardware.run("f", nicOn("My_Lan")), NETWORK_FULL, "a, b, c and others");
  }

  @Test
  void aHostHearsOfItsNetworksBeforeItsAssignmentsAndAtEachChange() {
    hardware.run("Web", nicOn("My_Lan"));
    one.heard.clear();
    one.connect();
    eventually(
        () ->
            assertThat(one.heard)
                .extracting(SyncResponse::getKindCase)
                .containsSubsequence(
                    SyncResponse.KindCase.CLUSTER,
                    SyncResponse.KindCase.NETWORK,
                    SyncResponse.KindCase.ASSIGNMENT));
    assertThat(one.members().getNamesMap()).isEqualTo(Map.of("10.0.0.2", "web"));
    assertThat(one.assignments.getLast().getNetworks(0).getVni()).isEqualTo(lan.getVni());

    FakeAgent two = cluster.addHost("two", 1);
    eventually(
        () ->
            assertThat(one.heard)
                .anyMatch(
                    message -> message.getCluster().getAddressesList().contains("192.0.2.2")));
    assertThat(two.heard).isEmpty();
    one.checkpoints.hold("conclude");
    two.checkpoints.hold("expect");
    Operation migration = cluster.migrate("Web", "two");
    eventually(
        () ->
            assertThat(List.of(one, two))
                .allMatch(host -> host.members().getHostAddressesCount() == 2));
    two.checkpoints.release("expect");
    one.checkpoints.awaitReached("conclude");
    assertThat(one.members().getHostAddressesCount()).isEqualTo(2);
    one.checkpoints.release("conclude");
    cluster.succeeded(migration);
    eventually(() -> assertThat(one.members().getHostAddressesList()).isEmpty());
    eventually(() -> assertThat(two.members().getHostAddressesList()).containsExactly("192.0.2.2"));
  }

  @Test
  void aHostWithoutTheRightsOrTheMtuIsNotChosen() {
    hardware.run("web", nicOn("My_Lan"));
    FakeAgent two = cluster.addHost("two", 8);
    two.hello.getNetworkingBuilder().setMtu(1499);
    two.connect();
    assertFails(() -> cluster.migrate("web", "two"), NO_HOST_FITS, "MTU of 1499", "need 1500");
    one.hello.clearCapabilities().getNetworkingBuilder().setProblem("it lacks CAP_NET_ADMIN");
    one.connect();

    cluster.assertEndsWith(
        hardware.create("db", spec -> spec.addDevices(nicOn("My_Lan"))),
        NO_HOST_FITS,
        "one has no networks (it lacks CAP_NET_ADMIN)");
    assertThat(cluster.vm("db").getScheduling().getRejectedHostsMap())
        .isEqualTo(Map.of("capabilities", 1, "mtu", 1));
    assertFails(() -> hardware.attach("web", nicOn("My_Lan")), UNSUPPORTED, "CAP_NET_ADMIN");
    cluster.succeeded(cluster.delete("db"));
    assertThat(hardware.network("My_Lan").getUsedAddresses()).isOne();
  }

  @Test
  void aCloneGetsNewLeasesAndARestoreKeepsTheVmsOwn() {
    RateLimit limit = RateLimit.newBuilder().setBytesPerSecond(1000).build();
    Nic first =
        nicsOf(hardware.run("web", nic(Nic.newBuilder().setNetwork("My_Lan").setRateLimit(limit))))
            .getFirst();
    snapshots.save("web", "gold");
    Nic cloned =
        nicsOf(cluster.succeeded(snapshots.cloneVm(cloning("gold", "copy"))).getVm()).getFirst();
    assertThat(cloned.getMac()).isNotEqualTo(first.getMac());
    assertThat(cloned)
        .extracting(Nic::getAddress, Nic::getRateLimit)
        .containsExactly("10.0.0.3", limit);
    var elsewhere =
        cloning("gold", "far")
            .addNics(Nic.newBuilder().setBridge("br0").setMac("06:00:00:00:00:01"));
    assertFails(
        () -> snapshots.cloneVm(elsewhere.clone().setCount(2)), INVALID_REQUEST, "share a MAC");
    assertThat(
            nicsOf(cluster.succeeded(snapshots.cloneVm(elsewhere)).getVm()).getFirst().getBridge())
        .isEqualTo("br0");

    cluster.succeeded(hardware.attach("web", nicOn("My_Lan")));
    assertFails(() -> snapshots.restore(restoring("web", "gold")), SNAPSHOT_MISMATCH, "1 NIC,");
    Nic second = nicsOf(cluster.succeeded(hardware.detach("web", "net0")).getVm()).getFirst();
    assertThat(
            cluster
                .succeeded(snapshots.restore(restoring("web", "gold")))
                .getVm()
                .getSpec()
                .getDevicesList())
        .containsExactly(
            Device.newBuilder()
                .setId("net0")
                .setNet(second.toBuilder().setRateLimit(limit))
                .build());
  }
}
