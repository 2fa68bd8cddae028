package dev.drover.control;

import static dev.drover.control.TestCluster.MIB;
import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.control.TestCluster.pulling;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.IMAGE_UNAVAILABLE;
import static dev.drover.v1.ErrorReason.INTERNAL_FAULT;
import static dev.drover.v1.ErrorReason.INVALID_SNAPSHOT;
import static dev.drover.v1.ErrorReason.IO_FAILED;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.NOT_PERMITTED;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static dev.drover.v1.ErrorReason.OPERATION_IN_PROGRESS;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.control.store.Digests;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.HostDirectory;
import dev.drover.v1.Image;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotFile;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class SnapshotTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private final TestSnapshots snapshots = new TestSnapshots(cluster);
  private FakeAgent one;

  @BeforeEach
  void runVm() {
    one = cluster.addHost("one", 8);
    cluster.upload(header("demo"));
    CreateVmRequest.Builder web = newVm("web");
    web.getSpecBuilder().getCloudInitBuilder().setUserData(ByteString.copyFromUtf8("hunter2"));
    cluster.succeeded(cluster.create(web));
  }

  @Test
  void aSnapshotOutlivesItsVmAndImageAndThenFreesItsBlobs() {
    Snapshot saved = snapshots.save("web", "first");
    cluster.succeeded(cluster.delete("web"));
    cluster.deleteImage("demo");
    cluster.collect(false);

    assertThat(one.blobs).isEqualTo(Digests.of(saved.getContent())).contains("KERNEL:100");
    assertThat(snapshots.get("first").getHostsList()).containsExactly("one");
    assertThat(snapshots.get("first").getMissingBaseList()).isEmpty();

    snapshots.delete("first");
    eventually(() -> assertThat(one.blobs).isEmpty());
  }

  @Test
  void onlyHostsSeeTheUserData() {
    Snapshot saved = snapshots.save("web", "first");

    assertThat(
            List.of(
                saved,
                snapshots.list(),
                cluster.events().listEvents(ListEventsRequest.getDefaultInstance())))
        .allSatisfy(
            shown -> assertThat(shown.toString()).contains("first").doesNotContain("user_data"));
    assertThat(
            snapshots
                .export("first")
                .getContent()
                .getSpec()
                .getCloudInit()
                .getUserData()
                .toStringUtf8())
        .isEqualTo("hunter2");
  }

  @Test
  void aSaveHoldsItsVmUntilItFailsOrTheControlPlaneRestarts() throws IOException {
    one.checkpoints.failOnce("capture", IO_FAILED, "the disk is full");
    cluster.assertEndsWith(snapshots.beginSave("web", "first"), IO_FAILED, "full");
    one.checkpoints.hold("capture");
    Operation save = snapshots.beginSave("web", "first");
    assertFails(() -> cluster.delete("web"), OPERATION_IN_PROGRESS);

    cluster.restart();
    one.checkpoints.release("capture");

    cluster.assertEndsWith(save, INTERNAL_FAULT, "save it again");
    snapshots.save("web", "first");
    assertFails(() -> snapshots.beginSave("web", "first"), NAME_TAKEN);
  }

  @Test
  void aCopyShowsProgressAndOutlastsRestarts() throws IOException {
    Snapshot saved = snapshots.save("web", "first");
    FakeAgent two = cluster.addHost("two", 8);
    two.checkpoints.hold("fetch");
    Operation copy = snapshots.copy("first", "two");
    eventually(() -> assertThat(cluster.now(copy).getTransfer().getDoneBytes()).isEqualTo(1));

    cluster.restart();
    one.kill();
    two.checkpoints.release("fetch");
    eventually(() -> assertThat(cluster.now(copy).getMessage()).startsWith("waiting"));
    one.start();

    assertThat(cluster.succeeded(copy).getSnapshot().getHostsList()).containsExactly("one", "two");
    assertThat(two.blobs).isEqualTo(Digests.of(saved.getContent()));
    assertFails(() -> two.locate("KERNEL:100"), NOT_PERMITTED);
  }

  @Test
  void aCopyEndsWhenItIsCancelledOrItsSnapshotIsDeleted() {
    snapshots.save("web", "first");
    cluster.addHost("two", 8).checkpoints.hold("fetch");
    Operation cancelled = snapshots.copy("first", "two");
    Operation orphaned = snapshots.copy("first", "two");

    cluster.cancel(cancelled);
    snapshots.delete("first");

    cluster.assertEndsWith(cancelled, OPERATION_CANCELLED, "cancelled");
    cluster.assertEndsWith(orphaned, OPERATION_CANCELLED, "deleted");
  }

  @Test
  void anExportingHostFetchesWhatItLacks() {
    snapshots.save("web", "first");
    Snapshot exported = snapshots.export("first");
    FakeAgent two = cluster.addHost("two", 8);
    Snapshot.Builder other = exported.toBuilder().setName("second");
    other.getContentBuilder().clearFiles().addFiles(FakeMachines.file(SnapshotFile.Role.DISK));
    snapshots.upload(ImportSnapshotHeader.newBuilder().setHost("two"), other.build());

    assertThat(snapshots.export("second").getName()).isEqualTo("second");
    assertThat(two.checkpoints.reached()).containsSubsequence("fetch", "export");
  }

  @Test
  void aHostThatHasAllIsStillAskedToFetchSoThatItCanMendItsCopy() {
    snapshots.save("web", "first");

    assertThat(snapshots.export("first").getName()).isEqualTo("first");

    assertThat(one.checkpoints.reached()).endsWith("fetch", "export");
  }

  @Test
  void aBadDirectoryIsRefusedBeforeItsHostFetchesAnything() {
    snapshots.save("web", "first");
    FakeAgent two = cluster.addHost("two", 8);
    two.checkpoints.failOnce("checkDirectory", NOT_PERMITTED, "it is not on the allow-list");
    var request =
        ExportSnapshotRequest.newBuilder()
            .setSnapshot("first")
            .setDirectory(HostDirectory.newBuilder().setHost("two").setPath("/srv/first"))
            .build();

    assertFails(
        () -> snapshots.service().exportSnapshot(request).next(), NOT_PERMITTED, "allow-list");
    assertThat(two.blobs).isEmpty();

    snapshots.service().exportSnapshot(request).forEachRemaining(_ -> {});
    assertThat(two.checkpoints.reached()).containsSubsequence("checkDirectory", "fetch", "export");
  }

  @Test
  void anImportIsCheckedLikeACreateAndLeavesNothingIfRefused() {
    snapshots.save("web", "first");
    Snapshot exported = snapshots.export("first");
    Set<String> before = Set.copyOf(one.blobs);
    Snapshot.Builder huge = exported.toBuilder().setName("huge");
    huge.getContentBuilder()
        .addFiles(FakeMachines.file(SnapshotFile.Role.DISK))
        .getSpecBuilder()
        .setCpus(999);
    var header = ImportSnapshotHeader.newBuilder();

    assertFails(() -> snapshots.upload(header, exported), NAME_TAKEN);
    assertFails(() -> snapshots.upload(header, huge.build()), INVALID_SNAPSHOT, "999 CPUs");
    assertFails(
        () -> snapshots.upload(header, exported.toBuilder().setName("../x").build()),
        INVALID_SNAPSHOT,
        "name");
    eventually(() -> assertThat(one.blobs).isEqualTo(before));
  }

  @Test
  void anOverlayGetsItsCloudImageOrNamesIt() {
    String url = "https://a.example/debian.qcow2";
    cluster.sources.publish(url, FakeSources.cloud("debian", 8 * MIB));
    Snapshot.Builder overlay = Snapshot.newBuilder().setName("overlay");
    overlay
        .getContentBuilder()
        .setColdReason("it is foreign")
        .addFiles(FakeMachines.file(SnapshotFile.Role.DISK))
        .getBaseBuilder()
        .setKind(Image.Kind.CLOUD)
        .setSource(url)
        .setSourceDigest(FakeSources.checksumOf("debian"));
    var header = ImportSnapshotHeader.newBuilder();
    assertFails(
        () -> snapshots.upload(header, overlay.build()), IMAGE_UNAVAILABLE, "image pull " + url);

    cluster.succeeded(cluster.pull(pulling(url)));
    cluster.addHost("two", 8);

    assertThat(snapshots.upload(header.setHost("two"), overlay.build()).getHostsList())
        .containsExactly("two");
  }

  @Test
  void aStagedSnapshotIsHiddenAndLastsAnHour() throws IOException {
    snapshots.save("web", "first");
    Snapshot staged = snapshots.stage(snapshots.export("first"));
    snapshots.delete("first");
    cluster.restart();
    cluster.collect(false);

    assertThat(snapshots.list()).isEmpty();
    assertThat(snapshots.get(staged.getId()).getHostsList()).containsExactly("one");
    assertFails(() -> snapshots.get(staged.getId().substring(0, 8)), RESOURCE_NOT_FOUND);

    cluster.skip(Duration.ofMinutes(61));
    cluster.collect(false);
    assertFails(() -> snapshots.get(staged.getId()), RESOURCE_NOT_FOUND);
    eventually(
        () ->
            assertThat(one.blobs).doesNotContainAnyElementsOf(Digests.ownOf(staged.getContent())));
  }
}
