package dev.drover.control;

import static dev.drover.control.TestCluster.eventually;
import static dev.drover.control.TestCluster.header;
import static dev.drover.control.TestCluster.newVm;
import static dev.drover.control.TestCluster.pulling;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.CollectGarbageResponse;
import dev.drover.v1.Garbage;
import dev.drover.v1.Operation;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class GarbageTest {
  private static final String SOURCE = "os/debian:12";

  @RegisterExtension final TestCluster cluster = new TestCluster();
  private FakeAgent one;

  @BeforeEach
  void addHost() {
    one = cluster.addHost("one", 4);
    cluster.sources.publish(SOURCE, FakeSources.oci("old"));
  }

  @Test
  void aDryRunListsWhatARealRunRemoves() {
    cluster.succeeded(cluster.pull(pulling(SOURCE)));
    strand(one, "stray");
    one.litter.putAll(Map.of("half", Garbage.Kind.DOWNLOAD, "orphan", Garbage.Kind.DIRECTORY));

    CollectGarbageResponse dry = cluster.collect(true);
    assertThat(dry.getGarbageList())
        .extracting(garbage -> garbage.getHost() + " " + garbage.getName())
        .containsExactly("one orphan", "one half", "one stray");
    assertThat(cluster.collect(false)).isEqualTo(dry);
    assertThat(cluster.collect(false)).isEqualTo(CollectGarbageResponse.getDefaultInstance());
    assertThat(one.blobs).containsOnly("kernel", "old");
  }

  @Test
  void aPeriodicRunTakesABlobThatMerelyHasNoImageOnlyAfterAWeek() throws IOException {
    one.blobs.add("forgotten");
    cluster.collectOften();
    awaitWholeRound();
    cluster.skip(Duration.ofDays(6));
    awaitWholeRound();
    assertThat(one.blobs).containsOnly("forgotten");

    cluster.skip(Duration.ofDays(1));
    eventually(() -> assertThat(one.blobs).isEmpty());
  }

  @Test
  void aVmKeepsItsFilesWhenItsImageIsPulledAnew() {
    cluster.succeeded(cluster.create(newVm("web", SOURCE)));
    cluster.sources.publish(SOURCE, FakeSources.oci("new"));
    cluster.succeeded(cluster.pull(pulling(SOURCE)));

    assertThat(cluster.collect(false).getGarbageList()).isEmpty();
    assertThat(one.blobs).containsOnly("kernel", "old", "new");
    cluster.succeeded(cluster.delete("web"));
    eventually(() -> assertThat(one.blobs).containsOnly("kernel", "new"));
  }

  @Test
  void aBlobThatItsHostKeepsIsAskedForAgain() {
    strand(one, "read");
    one.busyBlobs.add("read");

    assertThat(cluster.collect(false).getGarbageList()).isEmpty();
    one.busyBlobs.clear();
    one.connect();
    eventually(() -> assertThat(one.blobs).isEmpty());
  }

  @Test
  void blobsWaitForAPullOnTheirOwnHostOnly() {
    FakeAgent two = cluster.addHost("two", 4);
    strand(one, "stray");
    strand(two, "stray");
    one.checkpoints.hold("stored");
    Operation pull = cluster.pull(pulling(SOURCE));
    one.checkpoints.awaitReached("stored");

    assertThat(cluster.collect(false).getSkippedHostsMap()).containsOnlyKeys("one");
    assertThat(two.blobs).isEmpty();
    one.checkpoints.release("stored");
    cluster.succeeded(pull);
    eventually(() -> assertThat(one.blobs).containsOnly("kernel", "old"));
  }

  @Test
  void aSlowOrDeadHostHoldsUpNoOtherHostImportOrPull() {
    FakeAgent two = cluster.addHost("two", 4);
    cluster.addHost("dead", 4).kill();
    strand(one, "stray");
    two.litter.put("orphan", Garbage.Kind.DIRECTORY);
    one.checkpoints.hold("remove");
    var round =
        CompletableFuture.supplyAsync(() -> cluster.collect(false), Thread::startVirtualThread);
    one.checkpoints.awaitReached("remove");

    eventually(() -> assertThat(two.litter).isEmpty());

    assertThat(cluster.succeeded(cluster.pull(pulling(SOURCE))).getImage().getHostsList())
        .containsExactly("two");
    assertThat(cluster.upload(header("demo")).getHostsList()).containsExactly("two");
    assertThat(round).isNotDone();
    one.checkpoints.release("remove");
    assertThat(round.join().getSkippedHostsMap()).containsOnlyKeys("dead");
  }

  /** Gives a host a blob that no image has, and returns once the control plane knows. */
  private static void strand(FakeAgent agent, String digest) {
    agent.blobs.add(digest);
    agent.connect();
  }

  /** Rounds do not overlap, so one has begun and ended between the first sweep and the second. */
  private void awaitWholeRound() {
    for (String name : List.of("first", "second")) {
      one.litter.put(name, Garbage.Kind.DIRECTORY);
      eventually(() -> assertThat(one.litter).isEmpty());
    }
  }
}
