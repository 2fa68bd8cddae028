package dev.drover.e2e;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Concurrently;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Images;
import dev.drover.e2e.harness.OciImage;
import dev.drover.e2e.harness.Registry;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
class OciImageIT {
  private final Cluster cluster;
  private final Vms vms;
  private final Images images;
  private final Path directory;
  private final OciImage pushed;
  @AutoClose private final Registry registry;
  private final String reference;

  OciImageIT(Cluster cluster, @TempDir Path directory) throws IOException {
    this.cluster = cluster;
    this.vms = cluster.vms();
    this.images = cluster.images();
    this.directory = directory;
    this.pushed = OciImage.write(directory, "first");
    this.registry = new Registry(directory);
    this.reference = registry.push(pushed, "team/os:1");
  }

  @Test
  void aPulledImageBootsWithItsLayersMergedAndKeepsItsWritesWhenItMoves() {
    assertFails(
        () -> images.pull(reference, Registry.loginWith("wrong")),
        ErrorReason.DOWNLOAD_FAILED,
        "127.0.0.1",
        "401");
    assertThat(images.list()).extracting(Image::getName).containsExactly("demo");

    List<Operation> states = images.watchPull(reference, Registry.LOGIN);
    Image image = states.getLast().getImage();
    assertThat(states).anyMatch(state -> state.getPull().getLayerCount() == pushed.layers().size());
    assertThat(image.getKind()).isEqualTo(Image.Kind.OCI);
    assertThat(image.getSourceDigest()).isEqualTo(pushed.digest());
    assertThat(image.getFilesList())
        .filteredOn(file -> file.getRole() == ImageFile.Role.LAYER)
        .extracting(ImageFile::getSourceDigest)
        .isEqualTo(pushed.layers());

    Vm vm = vms.create(Vms.of(image.getName(), "merged"));
    GuestAgent guest = cluster.guest("merged").await();
    assertThat(guest.sh(OciImage.SURVEY)).isEqualTo(OciImage.expectedSurvey("first"));
    assertThat(guest.sh("cat /proc/cmdline"))
        .contains(
            "console=hvc0",
            "boot=cocoon-overlay",
            "cocoon.cow=cocoon-cow",
            "cocoon.layers=cocoon-layer3,cocoon-layer2,cocoon-layer1,cocoon-layer0");
    guest.sh("echo written >/srv/replaced; ip address add 192.0.2.7/24 dev dummy0");
    vms.until(
        "merged",
        current ->
            assertThat(current.getGuest().getAddressesList())
                .extracting(address -> address.getInterface() + " " + address.getAddress())
                .containsExactly("dummy0 192.0.2.7/24"));

    Vm moved = vms.migrate("merged");
    assertThat(moved.getHost()).isNotEqualTo(vm.getHost());
    cluster.assertOnlyCopy(moved);
    guest.sh("sync; echo 3 >/proc/sys/vm/drop_caches");
    assertThat(guest.sh(OciImage.SURVEY)).isEqualTo(OciImage.expectedSurvey("written"));
    try (Console console = Console.shell(cluster, "merged")) {
      assertThat(console.run("cat /srv/replaced")).isEqualTo("written");
    }
    assertThat(pushed.layers())
        .allSatisfy(layer -> assertThat(registry.downloadsOf(layer)).isOne());
  }

  @Test
  void tenVmsThatAskAtOnceCauseOneDownload() {
    // Otherwise a host could still have these layers from another test.
    cluster.collectGarbage(false);

    List<Vm> created =
        Concurrently.run(
            10,
            index ->
                vms.create(
                    Vms.of(reference, "vm-" + index).setStart(false).setPull(Registry.LOGIN)));

    assertThat(created).extracting(Vm::getState).containsOnly(Vm.State.STOPPED);
    assertThat(created).extracting(Vm::getImageId).containsOnly(images.get(reference).getId());
    assertThat(created).extracting(Vm::getHost).containsAll(Cluster.HOSTS);
    assertThat(pushed.layers())
        .allSatisfy(layer -> assertThat(registry.downloadsOf(layer)).isOne());
  }

  @Test
  void archivesGiveWhatTheRegistryGives() throws IOException {
    Path oci = directory.resolve("oci.tar");
    Path docker = directory.resolve("docker.tar");
    pushed.copyTo("oci-archive:" + oci, "--preserve-digests");
    // Docker's format has no zstd.
    OciImage.write(directory, "first", "gzip").copyTo("docker-archive:" + docker);

    List<ImageFile> pulled = images.pull(reference, Registry.LOGIN).getFilesList();
    images.delete(reference);
    cluster.collectGarbage(false);
    assertThat(images.importBundle("from-oci", oci).getFilesList()).isEqualTo(pulled);

    vms.create(Vms.of(images.importBundle("from-docker", docker).getName(), "imported"));
    assertThat(cluster.guest("imported").await().sh(OciImage.SURVEY))
        .isEqualTo(OciImage.expectedSurvey("first"));
  }

  @Test
  void aVmKeepsItsLayersWhenItsTagMovesOn() throws IOException {
    vms.create(Vms.of(reference, "old").setStart(false).setPull(Registry.LOGIN));
    registry.push(OciImage.write(directory, "second"), "team/os:1");
    images.pull(reference, Registry.LOGIN);
    cluster.collectGarbage(false);

    vms.start("old");
    vms.create(Vms.of(reference, "new"));
    cluster.guest("old").await();
    vms.migrate("old");

    assertThat(cluster.guest("old").sh(OciImage.SURVEY))
        .isEqualTo(OciImage.expectedSurvey("first"));
    assertThat(cluster.guest("new").await().sh(OciImage.SURVEY))
        .isEqualTo(OciImage.expectedSurvey("second"));
  }
}
