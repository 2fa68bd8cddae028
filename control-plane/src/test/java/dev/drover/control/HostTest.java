package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.idIn;
import static dev.drover.control.TestCluster.joining;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.INVALID_CREDENTIAL;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.NOT_PERMITTED;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.entry;

import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.HostCertificate;
import dev.drover.agent.v1.JoinRequest;
import dev.drover.agent.v1.RenewCertificateRequest;
import dev.drover.agent.v1.SyncRequest;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.JoinInvitation;
import dev.drover.transport.tls.Keys;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class HostTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent one;
  private Vm vm;

  @BeforeEach
  void runAVm() {
    one = cluster.addHost("one", 4);
    cluster.upload(header("demo"));
    vm = cluster.run("web");
  }

  @Test
  void aTokenLetsInOneHostOnce() {
    var invited = cluster.invited();
    JoinRequest request = joining("two").build();

    assertFails(() -> invited.join(joining("one").build()), NAME_TAKEN, "'one'");
    assertFails(() -> invited.join(joining("t w o").build()), INVALID_REQUEST, "name");
    assertFails(
        () -> invited.join(joining("two").clearPublicKey().build()),
        INVALID_CREDENTIAL,
        "public key");
    assertThat(idIn(invited.join(request)))
        .isEqualTo(idIn(invited.join(request)))
        .isEqualTo(cluster.host("two").getId());
    assertFails(() -> invited.join(joining("three").build()), INVALID_CREDENTIAL, "has been used");
  }

  @Test
  void anExpiredTokenIsRefused() {
    CreateJoinTokenRequest.Builder brief = CreateJoinTokenRequest.newBuilder();
    brief.getTtlBuilder().setNanos(1);
    Identity token =
        JoinInvitation.parse(cluster.hosts().createJoinToken(brief.build()).getToken())
            .credentials()
            .identity();

    assertFails(
        () ->
            ClusterServiceGrpc.newBlockingStub(cluster.channel(token)).join(joining("two").build()),
        INVALID_CREDENTIAL,
        "expired");
  }

  @Test
  void aHostThatJoinsAgainKeepsItsIdAndItsVmsButACopyOfALiveOneIsRefused() {
    var again = joining("uno").setPreviousId(one.id).build();
    assertFails(() -> cluster.invited().join(again), ErrorReason.RESOURCE_IN_USE, "is connected");

    one.kill();
    eventually(
        () -> assertThatCode(() -> cluster.invited().join(again)).doesNotThrowAnyException());
    assertThat(cluster.host("uno").getId()).isEqualTo(one.id);
    assertThat(cluster.vm("web").getHost()).isEqualTo("uno");
  }

  @Test
  void aRenewedCertificateLastsThirtyDays() {
    var request =
        RenewCertificateRequest.newBuilder().setPublicKey(joining("").getPublicKey()).build();
    HostCertificate renewed =
        ClusterServiceGrpc.newBlockingStub(one.channel()).renewCertificate(request);

    assertThat(idIn(renewed)).isEqualTo(one.id);
    Instant expiry = Keys.certificate(renewed.getCertificate()).getNotAfter().toInstant();
    assertThat(Duration.between(Instant.now(), expiry))
        .isCloseTo(Duration.ofDays(30), Duration.ofMinutes(1));
  }

  @Test
  void eachServiceAdmitsOnlyItsKindOfCertificate() {
    var renew = RenewCertificateRequest.getDefaultInstance();

    assertFails(
        () -> VmServiceGrpc.newBlockingStub(one.channel()).getVm(GetVmRequest.getDefaultInstance()),
        NOT_PERMITTED);
    assertFails(
        () -> ClusterServiceGrpc.newBlockingStub(cluster.admin()).renewCertificate(renew),
        NOT_PERMITTED);
    assertFails(() -> cluster.invited().renewCertificate(renew), NOT_PERMITTED);
    assertFails(
        () -> ClusterServiceGrpc.newBlockingStub(one.channel()).join(joining("two").build()),
        NOT_PERMITTED);
  }

  @Test
  void aSilentHostKeepsItsVmsAndIsWaitedFor() throws IOException {
    Vm other = cluster.run("db");
    cluster.missHostsQuickly();
    one.kill();
    Operation delete = cluster.delete("web");

    eventually(() -> assertThat(cluster.host("one").getState()).isEqualTo(Host.State.UNREACHABLE));
    assertThat(cluster.now(delete).getMessage())
        .isEqualTo("waiting for host 'one', which is unreachable");
    assertThat(cluster.vm("db")).isEqualTo(other);
    assertFails(() -> cluster.delete("db"), HOST_UNREACHABLE, "'one'");

    one.start();
    cluster.succeeded(delete);
  }

  @Test
  void aHostWithNoStreamHasGraceButGetsNoNewVm() throws IOException {
    one.kill();
    cluster.restart();

    assertThat(cluster.host("one").getState()).isEqualTo(Host.State.READY);
    assertThat(cluster.create(newVm("db")).getVm().getScheduling().getRejectedHostsMap())
        .containsExactly(entry("unreachable", 1));
    one.start();
    eventually(() -> assertThat(cluster.vm("db").getState()).isEqualTo(Vm.State.RUNNING));
  }

  @Test
  void aNewStreamEndsTheOldOne() {
    ClientStream<SyncResponse, SyncRequest> old =
        ClientStream.open(ClusterServiceGrpc.newStub(one.channel())::sync);
    old.send(SyncRequest.newBuilder().setHello(one.hello).build());
    assertThat(old.expect("welcome").hasWelcome()).isTrue();
    assertThat(old.expect("the assignment").getAssignment().getName()).isEqualTo("web");

    one.connect();
    assertFails(old::receive, OPERATION_CANCELLED, "newer stream");
  }

  @Test
  void aReportFromAnotherHostOrEpochIsIgnoredAndAStrayIsLeftAlone() {
    FakeAgent two = cluster.addHost("two", 1);
    VmReport crashed = one.vms.get(vm.getId()).toBuilder().setState(Vm.State.CRASHED).build();
    two.vms.put(vm.getId(), crashed);
    two.connect();
    one.vms.put(vm.getId(), crashed.toBuilder().setEpoch(vm.getEpoch() - 1).build());
    one.connect();

    assertThat(cluster.vm("web")).isEqualTo(vm);
    assertThat(cluster.host("two").getStrayVmIdsList()).containsExactly(vm.getId());
    assertThat(two.assignments).isEmpty();
  }
}
