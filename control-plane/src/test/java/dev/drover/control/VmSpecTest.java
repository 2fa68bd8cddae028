package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.control.TestCluster.pulling;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.IMPOSSIBLE_SIZE;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.protobuf.ByteString;
import dev.drover.v1.CloudInit;
import dev.drover.v1.DataDisk;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GuestInfo;
import dev.drover.v1.Launch;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class VmSpecTest {
  private static final long GIB = 1024 * MIB;
  private static final String KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIA== me@laptop";

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent one;

  @BeforeEach
  void addHost() {
    one = cluster.addHost("one", 16);
    cluster.upload(header("demo"));
  }

  @Test
  void storageFollowsTheKindOfImage() {
    cluster.sources.publish("os/oci:1", FakeSources.oci("base"));
    cluster.sources.publish("https://a.example/small.img", FakeSources.cloud("small", 2 * GIB));
    cluster.sources.publish("https://a.example/big.img", FakeSources.cloud("big", 11 * GIB + 512));
    Stream.of("os/oci:1", "https://a.example/small.img", "https://a.example/big.img")
        .forEach(source -> cluster.succeeded(cluster.pull(pulling(source))));

    assertThat(
            Stream.of("demo", "oci-1", "small", "big")
                .map(i -> complete(spec(i)).getStorageBytes()))
        .containsExactly(8 * MIB, 10 * GIB, 10 * GIB, 11 * GIB + MIB);
    assertThat(complete(spec("small").setStorageBytes(2 * GIB)).getStorageBytes())
        .isEqualTo(2 * GIB);
    assertRefused(spec("small").setStorageBytes(GIB), IMPOSSIBLE_SIZE, "at least 2048 MiB");
    assertRefused(spec("oci-1").setStorageBytes(MIB), IMPOSSIBLE_SIZE, "at least 16");
  }

  @Test
  void dataDisksGetSerialsByPosition() {
    VmSpec spec = complete(withDisks("demo", "", "logs", ""));

    assertThat(spec.getDataDisksList())
        .extracting(DataDisk::getSerial)
        .containsExactly("data0", "logs", "data2");
  }

  @Test
  void aBadDataDiskIsRefused() {
    assertRefused(withDisks("demo", "data1", ""), INVALID_REQUEST, "the serial 'data1'");
    for (String serial : List.of("root", "cidata", "cocoon-cow")) {
      assertRefused(withDisks("demo", serial), INVALID_REQUEST, "reserved");
    }
    for (String serial : List.of("Logs", "1st", "a,b", "../a", "a\n", "a".repeat(21))) {
      assertRefused(withDisks("demo", "", serial), INVALID_REQUEST, "data disk 2");
    }
    for (long size : List.of(0L, MIB + 1, 17L << 40, -MIB)) {
      assertRefused(
          spec("demo").addDataDisks(DataDisk.newBuilder().setSizeBytes(size)),
          IMPOSSIBLE_SIZE,
          "'data0'");
    }
    assertRefused(
        withDisks("demo", "", "", "", "", "", "", "", "", ""), LIMIT_EXCEEDED, "at most 8");
  }

  @Test
  void layersRootAndNoCloudDiskCountTowardsTheLimitOnDisks() {
    String[] layers = IntStream.range(0, 22).mapToObj(i -> "layer" + i).toArray(String[]::new);
    cluster.sources.publish("os/tall", FakeSources.oci(layers));
    cluster.succeeded(cluster.pull(pulling("os/tall")));

    assertThat(complete(withDisks("tall", "")).getDataDisksCount()).isOne();
    assertRefused(
        withDisks("tall", "").setCloudInit(CloudInit.getDefaultInstance()),
        LIMIT_EXCEEDED,
        "at most 24 disks",
        "22 layers");
  }

  @Test
  void onlyAVmWithANoCloudDiskGetsAHostname() {
    cluster.upload(header("cloud").removeFiles(0));
    Vm vm = cluster.succeeded(cluster.create(newVm("Web_1.a-").setSpec(spec("cloud")))).getVm();
    CloudInit named = CloudInit.newBuilder().setHostname("db.example").build();

    assertThat(vm.getSpec().getCloudInit().getHostname()).isEqualTo("Web-1-a");
    assertThat(complete(spec("demo")).hasCloudInit()).isFalse();
    assertThat(complete(withKey(KEY)).getCloudInit().getHostname()).startsWith("demo-");
    assertThat(complete(spec("cloud").setCloudInit(named)).getCloudInit()).isEqualTo(named);
  }

  @Test
  void anSshKeyIsOneLineAndPublic() {
    String restricted = "command=\"echo hi\",no-pty " + KEY;
    assertThat(complete(withKey("\uFEFF" + KEY + "\r\n")).getCloudInit().getSshKeysList())
        .containsExactly(KEY);
    assertThat(complete(withKey(restricted)).getCloudInit().getSshKeysList())
        .containsExactly(restricted);

    assertRefused(withKey(KEY + "\n" + KEY), INVALID_REQUEST, "not one line");
    assertRefused(withKey("~/.ssh/id_ed25519.pub"), INVALID_REQUEST, "not a public key");
    assertThatThrownBy(() -> complete(withKey("-----BEGIN OPENSSH PRIVATE KEY-----\nc2VjcmV0\n")))
        .hasMessageContaining("SSH key 1 is a private key")
        .hasMessageNotContaining("c2VjcmV0");
  }

  @Test
  void userDataReachesTheHostsAndNoClient() throws IOException {
    ByteString secret = ByteString.copyFromUtf8("#cloud-config\npassword: hunter2");
    FakeAgent two = cluster.addHost("two", 1);
    VmSpec.Builder spec = spec("demo").setCloudInit(CloudInit.newBuilder().setUserData(secret));
    spec.getPlacementBuilder().setHost("one");
    Operation create = cluster.succeeded(cluster.create(newVm("web").setSpec(spec)));
    cluster.restart();
    Operation move = cluster.succeeded(cluster.migrate("web", "two"));

    assertThat(Stream.concat(one.assignments.stream(), two.migrations.expected.values().stream()))
        .hasSizeGreaterThan(1)
        .allMatch(assignment -> assignment.getSpec().getCloudInit().getUserData().equals(secret));
    var events = cluster.events().listEvents(ListEventsRequest.getDefaultInstance());
    assertThat(List.of(create, move, cluster.vm("web"), events).toString())
        .contains("hostname")
        .doesNotContain("user_data", "hunter2");
  }

  @Test
  void whatTheGuestSaidLastsThroughAMigrationButNotAStop() {
    Vm vm = cluster.run("web");
    GuestInfo guest = GuestInfo.newBuilder().setAgentVersion("7.2").build();
    one.happen(vm, report -> report.setGuest(guest).clearRuntime());
    eventually(() -> assertThat(cluster.vm("web").getGuest()).isEqualTo(guest));
    FakeAgent two = cluster.addHost("two", 1);

    assertThat(cluster.succeeded(cluster.migrate("web", "two")).getVm().getGuest())
        .isEqualTo(guest);
    two.happen(vm, report -> report.setState(Vm.State.STOPPED));
    eventually(() -> assertThat(cluster.vm("web").hasGuest()).isFalse());
  }

  @Test
  void aLaunchIsDescribedByTheHostOfTheVm() {
    Vm vm = cluster.run("web");
    cluster.create(newVm("huge").setSpec(spec("demo").setCpus(100)));

    assertThat(describe("web").getDirectory()).isEqualTo(one.id + "/" + vm.getId());
    assertFails(() -> describe("huge"), WRONG_STATE, "pending");
  }

  private Launch describe(String vm) {
    return cluster.vms().describeLaunch(DescribeLaunchRequest.newBuilder().setVm(vm).build());
  }

  private VmSpec complete(VmSpec.Builder spec) {
    return cluster.succeeded(cluster.create(newVm("").setSpec(spec))).getVm().getSpec();
  }

  private void assertRefused(VmSpec.Builder spec, ErrorReason reason, String... words) {
    assertFails(() -> cluster.create(newVm("").setSpec(spec)), reason, words);
  }

  private static VmSpec.Builder spec(String image) {
    return VmSpec.newBuilder().setImage(image);
  }

  private static VmSpec.Builder withDisks(String image, String... serials) {
    return spec(image)
        .addAllDataDisks(
            Stream.of(serials)
                .map(serial -> DataDisk.newBuilder().setSerial(serial).setSizeBytes(MIB).build())
                .toList());
  }

  private static VmSpec.Builder withKey(String key) {
    return spec("demo").setCloudInit(CloudInit.newBuilder().addSshKeys(key));
  }
}
