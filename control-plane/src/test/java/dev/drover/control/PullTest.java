package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.pulling;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.DOWNLOAD_FAILED;
import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.UNSUPPORTED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.agent.v1.PullBlobsRequest;
import dev.drover.v1.Image;
import dev.drover.v1.Operation;
import dev.drover.v1.PullImageRequest;
import dev.drover.v1.PullOptions;
import dev.drover.v1.RegistryCredentials;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class PullTest {
  private static final String DEBIAN = "registry.example/os/debian:12";
  private static final String URL = "https://a.example/debian-12-generic-amd64.qcow2";

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final FakeSources sources = cluster.sources;
  private FakeAgent one;

  @BeforeEach
  void publish() {
    one = cluster.addHost("one", 4);
    sources.publish(DEBIAN, FakeSources.oci("base", "top"));
    sources.publish(URL, FakeSources.cloud("disk", MIB));
  }

  @Test
  void aPullShowsItsProgressAndEndsWithAnImageThatItsSourceNames() {
    one.checkpoints.hold("download");
    Operation pull = cluster.pull(pulling(DEBIAN).putLabels("os", "debian").setRequestId("r1"));
    eventually(() -> assertThat(cluster.now(pull).getPull().getDoneBytes()).isEqualTo(1));
    assertThat(cluster.now(pull).getPull().getHost()).isEqualTo("one");
    one.checkpoints.release("download");

    Operation done = cluster.succeeded(pull);
    assertThat(done.getImage())
        .returns("debian-12", Image::getName)
        .returns(Image.Kind.OCI, Image::getKind)
        .returns(DEBIAN, Image::getSource)
        .returns(Map.of("os", "debian"), Image::getLabelsMap)
        .returns(true, image -> image.getGuest().getVirtioConsole())
        .returns(done.getTargetId(), Image::getId)
        .isEqualTo(cluster.image("Registry.Example/os/debian:12"));
    assertThat(cluster.pull(pulling(DEBIAN).putLabels("os", "debian").setRequestId("r1")))
        .isEqualTo(done);
    cluster.deleteImage(DEBIAN);
    assertFails(() -> cluster.image(DEBIAN), RESOURCE_NOT_FOUND, DEBIAN);
  }

  @Test
  void aSourceHasOneImageAndOneName() {
    cluster.upload(header("debian-12"));

    assertFails(() -> cluster.pull(pulling(DEBIAN).setName("debian-12")), NAME_TAKEN);
    assertThat(pulled(pulling(DEBIAN)).getName()).isEqualTo("debian-12-2");
    assertFails(() -> cluster.pull(pulling(DEBIAN).setName("other")), NAME_TAKEN, "'debian-12-2'");
  }

  @Test
  void aBadRequestReachesNoHostAndQuotesNoPassword() {
    assertFails(() -> cluster.pull(pulling("Debian:12")), INVALID_REQUEST, "small letters");
    assertFails(
        () -> cluster.pull(pulling(DEBIAN).setOptions(checksum("disk"))),
        INVALID_REQUEST,
        "@sha256");
    assertThatThrownBy(
            () -> cluster.pull(pulling(DEBIAN).setOptions(password("hunter2".repeat(3000)))))
        .hasMessageContaining("password")
        .hasMessageNotContaining("hunter2");
    assertThat(sources.requests).isEmpty();
  }

  @Test
  void aSourceIsPulledAgainWhereItsContentIsAndOnlyIfItHasChanged() {
    Image first = pulled(pulling(DEBIAN));
    FakeAgent idle = cluster.addHost("idle", 4);

    assertThat(pulled(pulling(DEBIAN))).isEqualTo(first);
    assertThat(one.checkpoints.reached()).containsOnlyOnce("stored");
    sources.publish(DEBIAN, FakeSources.oci("base", "newer"));
    Image second = pulled(pulling(DEBIAN));
    assertThat(second.getId()).isEqualTo(first.getId());
    assertThat(second.getEtag()).isNotEqualTo(first.getEtag());
    assertThat(idle.blobs).isEmpty();
    eventually(() -> assertThat(one.blobs).containsOnly("kernel", "base", "newer"));
  }

  @Test
  void anImageThatIsDeletedWhileItIsFoundUnchangedIsDownloadedAfterAll() {
    Image first = pulled(pulling(DEBIAN));
    one.checkpoints.hold("download");
    Operation again = cluster.pull(pulling(DEBIAN));
    eventually(() -> assertThat(sources.requests).hasSize(2));
    cluster.deleteImage(DEBIAN);
    one.checkpoints.release("download");

    assertThat(cluster.succeeded(again).getImage().getId()).isNotEqualTo(first.getId());
    cluster.collect(false);
    assertThat(one.blobs).containsOnly("kernel", "base", "top");
  }

  @Test
  void wrongCredentialsFailOnlyThoseWhoGaveThem() {
    sources.protect(DEBIAN, "right");
    one.checkpoints.hold("download");
    Operation wrong = cluster.pull(pulling(DEBIAN).setOptions(password("wrong")));
    Operation alike = cluster.pull(pulling(DEBIAN).setOptions(password("wrong")));
    Operation right = cluster.pull(pulling(DEBIAN).setOptions(password("right")));
    one.checkpoints.release("download");

    cluster.assertEndsWith(wrong, DOWNLOAD_FAILED, "401");
    cluster.assertEndsWith(alike, DOWNLOAD_FAILED, "401");
    cluster.succeeded(right);
    assertThat(sources.requests).hasSize(2);
  }

  @Test
  void eachChecksumIsCheckedAndDecidesOnlyItsOwnPull() {
    one.checkpoints.hold("download");
    Operation wrongFirst = cluster.pull(pulling(URL).setOptions(checksum("other")));
    Operation unchecked = cluster.pull(pulling(URL));
    Operation wrongLater = cluster.pull(pulling(URL).setOptions(checksum("third")));
    Operation right = cluster.pull(pulling(URL).setOptions(checksum("disk")));
    one.checkpoints.release("download");

    cluster.assertEndsWith(wrongFirst, DATA_CORRUPT);
    cluster.assertEndsWith(wrongLater, DATA_CORRUPT);
    assertThat(cluster.succeeded(unchecked).getImage())
        .isEqualTo(cluster.succeeded(right).getImage());
    assertThat(sources.requests)
        .extracting(PullBlobsRequest::getKnownDigest)
        .containsExactly("", "", "", FakeSources.checksumOf("disk"));
  }

  @Test
  void aDownloadEndsWhenItsLastWaiterIsCancelled() {
    one.checkpoints.hold("download");
    Operation first = cluster.pull(pulling(DEBIAN));
    Operation second = cluster.pull(pulling(DEBIAN));
    one.checkpoints.awaitReached("download");
    cluster.cancel(first);
    one.checkpoints.release("download");
    cluster.assertEndsWith(first, OPERATION_CANCELLED);
    cluster.succeeded(second);
    assertThat(sources.requests).hasSize(1);

    one.checkpoints.hold("download");
    Operation alone = cluster.pull(pulling(URL));
    eventually(() -> assertThat(one.openPulls).hasValue(1));
    eventually(() -> assertThat(sources.requests).hasSize(2));
    cluster.cancel(alone);
    eventually(() -> assertThat(one.openPulls).hasValue(0));
    assertFails(() -> cluster.image(URL), RESOURCE_NOT_FOUND);
  }

  @Test
  void aRestartResumesAPullUnlessItHadCredentialsWhichWereNeverStored() throws IOException {
    one.checkpoints.hold("download");
    Operation open = cluster.pull(pulling(URL));
    Operation secret =
        cluster.pull(pulling(DEBIAN).setRequestId("r1").setOptions(password("hunter2")));
    eventually(() -> assertThat(sources.requests).hasSize(2));
    assertThat(cluster.databaseText()).contains(DEBIAN).doesNotContain("hunter2");
    cluster.restart();
    one.checkpoints.release("download");

    cluster.succeeded(open);
    cluster.assertEndsWith(secret, DOWNLOAD_FAILED, "restarted", "credentials");
    Operation retry =
        cluster.pull(pulling(DEBIAN).setRequestId("r1").setOptions(password("other")));
    assertThat(retry.getId())
        .as("the log of requests has no hash of a password")
        .isEqualTo(secret.getId());
  }

  @Test
  void aPullMovesOnFromALostHostAndFailsWithTheLast() {
    FakeAgent two = cluster.addHost("two", 4);
    one.checkpoints.hold("download");
    Operation moving = cluster.pull(pulling(DEBIAN));
    one.checkpoints.awaitReached("download");
    one.kill();
    assertThat(cluster.succeeded(moving).getImage().getHostsList()).contains("two");

    two.checkpoints.hold("download");
    Operation stranded = cluster.pull(pulling(URL));
    eventually(() -> assertThat(cluster.now(stranded).getPull().getDoneBytes()).isEqualTo(1));
    two.kill();
    cluster.assertEndsWith(stranded, HOST_UNREACHABLE);
  }

  @Test
  void aPullMovesOnFromAHostThatLacksATool() {
    cluster.addHost("two", 4);
    one.checkpoints.failOnce("download", UNSUPPORTED, "qemu-img is missing");

    Operation pull = cluster.succeeded(cluster.pull(pulling(URL)));
    assertThat(pull.getImage().getHostsList()).containsExactly("two");
  }

  @Test
  void theNumberOfSourcesUnderWayIsLimited() {
    one.checkpoints.hold("download");
    List<Operation> pulls =
        IntStream.range(0, 64).mapToObj(i -> cluster.pull(pulling("os/many:" + i))).toList();

    assertFails(() -> cluster.pull(pulling(DEBIAN)), LIMIT_EXCEEDED, "64");
    one.checkpoints.release("download");
    pulls.forEach(pull -> cluster.assertEndsWith(pull, DOWNLOAD_FAILED, "404"));
    assertThat(pulled(pulling(DEBIAN)).getSource()).isEqualTo(DEBIAN);
  }

  private Image pulled(PullImageRequest.Builder request) {
    return cluster.succeeded(cluster.pull(request)).getImage();
  }

  private static PullOptions.Builder password(String password) {
    return PullOptions.newBuilder()
        .setCredentials(RegistryCredentials.newBuilder().setUsername("me").setPassword(password));
  }

  private static PullOptions.Builder checksum(String disk) {
    return PullOptions.newBuilder().setChecksum(FakeSources.checksumOf(disk));
  }
}
