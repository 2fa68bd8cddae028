package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.drover.e2e.harness.BareVmm;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Concurrently;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Images;
import dev.drover.e2e.harness.OciImage;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Registry;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Garbage;
import dev.drover.v1.Launch;
import dev.drover.v1.Vm;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
class GarbageIT {
  private static final int ROUNDS = Boolean.getBoolean("drover.full") ? 8 : 3;
  private static final int TAGS = 2;

  private final Cluster cluster;
  private final Vms vms;
  private final Images images;

  GarbageIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
    this.images = cluster.images();
  }

  @Test
  void whatBelongsToNothingIsListedByADryRunAndRemovedByARealOne() throws IOException {
    cluster.collectGarbage(false);
    Vm running = vms.create(Vms.demo("running", "host-1"));
    Vm stopped = vms.create(Vms.demo("stopped", "host-1").setStart(false));
    Launch launch = vms.launchOf("stopped");
    Path orphan =
        cluster
            .directoryOf(stopped)
            .resolveSibling(new StringBuilder(stopped.getId()).reverse().toString());
    BareVmm.copyFiles(launch, orphan);
    Files.delete(orphan.resolve("vm.json"));
    Path download =
        Files.writeString(
            cluster.dataDirectory("host-2").resolve("blobs/partial").resolve("ab".repeat(32)),
            "half");
    Files.setLastModifiedTime(download, FileTime.from(Instant.EPOCH));

    try (var stray = new BareVmm(launch, orphan)) {
      List<Garbage> listed = cluster.collectGarbage(true);
      assertThat(listed)
          .extracting(
              garbage -> garbage.getHost() + " " + garbage.getKind() + " " + garbage.getName())
          .containsExactlyInAnyOrder(
              "host-1 PROCESS " + stray.pid(),
              "host-1 DIRECTORY " + orphan,
              "host-2 DOWNLOAD " + download);
      assertThat(List.of(orphan, download)).allMatch(Files::exists);
      assertThat(Programs.isAlive(stray.pid())).isTrue();

      assertThat(cluster.collectGarbage(false))
          .map(Garbage::getName)
          .hasSameElementsAs(listed.stream().map(Garbage::getName).toList());
      assertThat(List.of(orphan, download)).noneMatch(Files::exists);
      assertThat(Programs.isAlive(stray.pid())).isFalse();
    }

    assertThat(cluster.collectGarbage(false)).isEmpty();
    assertThat(Programs.isAlive(running.getRuntime().getPid())).isTrue();
    vms.start("stopped");
    assertThat(cluster.guest("stopped").await().sh("hostname")).isEqualTo("demo");
  }

  @Test
  void nothingInUseIsCollectedWhileVmsAndImagesComeAndGo(@TempDir Path directory)
      throws IOException {
    try (var registry = new Registry(directory)) {
      List<String> references = new ArrayList<>();
      for (int tag = 0; tag < TAGS; tag++) {
        references.add(registry.push(OciImage.write(directory, "tag-" + tag), "os:" + tag));
      }
      var usersAtWork = new CountDownLatch(TAGS);
      List<Runnable> tasks = new ArrayList<>();
      for (int tag = 0; tag < TAGS; tag++) {
        String name = "tag-" + tag;
        String reference = references.get(tag);
        tasks.add(() -> useRepeatedly(reference, name, usersAtWork));
        tasks.add(() -> repeatWhile(usersAtWork, () -> pullAndDelete(reference)));
      }
      tasks.add(() -> repeatWhile(usersAtWork, this::collectBesidePulls));

      var _ =
          Concurrently.run(
              tasks.size(),
              index -> {
                tasks.get(index).run();
                return index;
              });

      references.forEach(this::deleteUnlessUsedOrGone);
    }
    // A removal that the last delete began, or a transfer's pin, can outlast one collection.
    eventually(
        () -> {
          cluster.collectGarbage(false);
          Cluster.HOSTS.forEach(this::assertHasOnlyTheDemoImage);
        });
  }

  private void assertHasOnlyTheDemoImage(String host) {
    List<Path> demo =
        images.get("demo").getFilesList().stream()
            .map(file -> cluster.blobOf(host, file.getDigest()))
            .toList();
    assertThat(demo.getFirst().getParent()).isDirectoryNotContaining(blob -> !demo.contains(blob));
  }

  /** The last round proves with a guest, on both hosts, what the others see in the store. */
  private void useRepeatedly(String reference, String name, CountDownLatch atWork) {
    try {
      for (int round = 1; round <= ROUNDS; round++) {
        Vm vm = vms.create(Vms.of(reference, name).setStart(false).setPull(Registry.LOGIN));
        collectBesidePulls();
        assertThat(images.get(vm.getImageId()).getFilesList())
            .allSatisfy(
                file -> assertThat(cluster.blobOf(vm.getHost(), file.getDigest())).exists());
        if (round == ROUNDS) {
          vms.start(name);
          GuestAgent guest = cluster.guest(name).await();
          vms.migrate(name);
          assertThat(guest.sh(OciImage.SURVEY)).isEqualTo(OciImage.expectedSurvey(name));
        }
        vms.delete(name, true);
        deleteUnlessUsedOrGone(reference);
      }
    } finally {
      atWork.countDown();
    }
  }

  /** A pull is the one reason for which a host may be left unfinished. */
  private void collectBesidePulls() {
    assertThat(cluster.tryToCollectGarbage(false).getSkippedHostsMap().values())
        .allSatisfy(reason -> assertThat(reason).contains("being pulled"));
  }

  private void pullAndDelete(String reference) {
    images.pull(reference, Registry.LOGIN);
    deleteUnlessUsedOrGone(reference);
  }

  private void deleteUnlessUsedOrGone(String reference) {
    try {
      images.delete(reference);
    } catch (StatusRuntimeException e) {
      assertThat(DroverException.from(e).reason())
          .as(e.getMessage())
          .isIn(ErrorReason.RESOURCE_IN_USE, ErrorReason.RESOURCE_NOT_FOUND);
    }
  }

  /** The pause leaves the guests some of the processor. */
  private static void repeatWhile(CountDownLatch atWork, Runnable step) {
    do {
      step.run();
    } while (!Uninterruptibles.awaitUninterruptibly(
        atWork, Patience.SCALE.apply(Duration.ofMillis(50))));
  }
}
