package dev.drover.e2e;

import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

@ExtendWith(SharedCluster.class)
class MigrationIT {
  /** Each number is flushed to a block of its own before it is printed. */
  private static final String COUNTER =
      "count() { i=0; until [ -e /tmp/stop ]; do i=$((i + 1));"
          + " echo $i | dd of=blocks bs=4096 seek=$i conv=sync,notrunc,fsync status=none; echo \"<$i>\"; done; echo \"[$i]\"; }";

  private static final int ROUND_TRIPS = Boolean.getBoolean("drover.full") ? 10 : 1;

  private final Cluster cluster;
  private final Vms vms;

  MigrationIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @ParameterizedTest
  @EnumSource(names = {"SERIAL", "VIRTIO"})
  void aBusyGuestMovesThereAndBackAndLosesNothing(ConsoleDevice device) throws Exception {
    CreateVmRequest.Builder request = Vms.demo("busy", "host-1");
    request.getSpecBuilder().setStorageBytes(512 << 20);
    Vm created = vms.create(request);
    try (Console console =
        Console.shell(cluster, AttachOpen.newBuilder().setVm("busy").setDevice(device))) {
      console.run("secret=$((6 * 7)); " + COUNTER);
      int start = console.output().length();
      console.type("stty -echo; count & cat >/tmp/typed; touch /tmp/stop; wait; stty echo\n");
      console.await(start, "<3>");

      var typed = new AtomicInteger();
      try (ScheduledExecutorService typist = Executors.newSingleThreadScheduledExecutor()) {
        Future<?> typing =
            typist.scheduleWithFixedDelay(
                () -> console.type(typed.incrementAndGet() + "\n"),
                0,
                Patience.SCALE.apply(Duration.ofMillis(10)).toNanos(),
                TimeUnit.NANOSECONDS);
        for (int move = 1; move <= 2 * ROUND_TRIPS; move++) {
          List<Operation> progress = new ArrayList<>();
          vms.startMigration("busy").forEachRemaining(progress::add);
          assertMoved(progress, Cluster.HOSTS.get(move % 2));
          console.await(console.output().length(), "<\\d+>");
        }
        assertThat(typing).isNotDone();
      }
      console.type("\004");
      Matcher total = console.await(start, "(?s)\\[(\\d+)].*demo:~# ");
      int counted = Integer.parseInt(total.group(1));

      assertThat(
              Pattern.compile("<(\\d+)>")
                  .matcher(console.output().substring(start))
                  .results()
                  .map(number -> Integer.valueOf(number.group(1))))
          .as("the numbers that the client saw")
          .containsExactlyElementsOf(IntStream.rangeClosed(1, counted).boxed().toList());
      assertThat(console.run("md5sum </tmp/typed"))
          .as("what was typed")
          .startsWith(md5OfNumbersTo(typed.get()));
      assertThat(console.run("echo $secret")).isEqualTo("42");
      assertThat(
              console.run("sync; echo 3 >/proc/sys/vm/drop_caches; tr -d '\\0' <blocks | md5sum"))
          .as("the blocks on the disk")
          .startsWith(md5OfNumbersTo(counted));
      assertThat(console.notices())
          .hasSize(2 * ROUND_TRIPS)
          .containsOnly(ConsoleNotice.Kind.MIGRATED);
    }
    assertThat(vms.get("busy").getEpoch()).isGreaterThan(created.getEpoch());
    assertThat(vms.get("busy").getRuntime().getBootCount()).isEqualTo(1);
  }

  @Test
  void aPausedVmArrivesPausedWithItsHistoryAndItsWaitingInput() {
    vms.create(Vms.demo("still"));
    try (Console console = Console.shell(cluster, "still")) {
      vms.pause("still");
      console.type("echo waited-$((2 + 3))\n");
      for (int move = 0; move < 2; move++) {
        Vm moved = vms.migrate("still");
        assertThat(moved.getState()).isEqualTo(Vm.State.PAUSED);
        cluster.assertOnlyCopy(moved);
      }
      assertThat(console.output()).doesNotContain("waited");
      vms.resume("still");
      console.await(0, "waited-5");

      try (var late = new Console(cluster, AttachOpen.newBuilder().setVm("still"))) {
        assertThat(late.attached().getOffset()).isZero();
        late.await(0, "(?s)BusyBox v.*waited-5");
      }
    }
  }

  @Test
  void aCancelledMigrationLeavesTheGuestRunningWhereItWas() throws Exception {
    vms.create(Vms.demo("homebody", "host-1"));
    try (Console console = Console.shell(cluster, "homebody")) {
      console.run("secret=here");
      Operation migration;
      Programs.signal("STOP", cluster.pid("host-2"));
      try {
        migration = vms.startMigration("homebody").next();
        assertFails(() -> vms.stop("homebody"), ErrorReason.OPERATION_IN_PROGRESS);
        var _ =
            vms.operations()
                .cancelOperation(
                    CancelOperationRequest.newBuilder().setOperation(migration.getId()).build());
      } finally {
        Programs.signal("CONT", cluster.pid("host-2"));
      }
      assertThat(vms.outcome(migration).getState()).isEqualTo(Operation.State.CANCELLED);
      cluster.assertOnlyCopy(vms.until("homebody", Vm.State.RUNNING));
      assertThat(vms.get("homebody").getHost()).isEqualTo("host-1");
      assertThat(console.run("echo $secret")).isEqualTo("here");
    }
  }

  /** The kill races with the migration, so either outcome is right, as long as it is whole. */
  @ParameterizedTest
  @CsvSource({
    "host-1, COPYING_MEMORY",
    "host-1, SWITCHING",
    "host-2, SWITCHING",
    "control, COPYING_MEMORY"
  })
  void exactlyOneCopyRunsAfterAKillInMidMigration(String victim, Phase phase) {
    vms.create(Vms.demo("lucky", "host-1"));
    try (Console console = Console.shell(cluster, "lucky")) {
      console.run("secret=alive; echo flushed >note; sync");
    }
    Iterator<Operation> progress = vms.startMigration("lucky");
    Operation migration = progress.next();
    while (migration.getMigration().getPhase().getNumber() < phase.getNumber()) {
      migration = progress.next();
    }
    cluster.kill(victim);
    cluster.revive();

    Operation ended = vms.outcome(migration);
    Vm vm = vms.until("lucky", Vm.State.RUNNING);
    assertThat(vm.getHost())
        .as(ended.toString())
        .isEqualTo(ended.getState() == Operation.State.SUCCEEDED ? "host-2" : "host-1");
    cluster.assertOnlyCopy(vm);
    cluster.assertOnlyCopy(vms.migrate("lucky"));
    try (Console console = Console.shell(cluster, "lucky")) {
      assertThat(console.run("echo 3 >/proc/sys/vm/drop_caches; echo $secret $(cat note)"))
          .isEqualTo("alive flushed");
    }
  }

  private void assertMoved(List<Operation> progress, String host) {
    Operation last = progress.getLast();
    assertThat(last.getState())
        .as(last.getError().getMessage())
        .isEqualTo(Operation.State.SUCCEEDED);
    assertThat(last.getVm().getHost()).isEqualTo(host);
    assertThat(last.getVm().getState()).isEqualTo(Vm.State.RUNNING);
    assertThat(last.getMigration().hasPause()).isTrue();
    assertThat(last.getMigration().getDiskBytes()).isPositive();
    assertThat(last.getMigration().getMemoryBytes()).isPositive();
    assertThat(progress.stream().map(operation -> operation.getMigration().getPhase()))
        .isSorted()
        .contains(Phase.COPYING_MEMORY)
        .endsWith(Phase.DONE);
    cluster.assertOnlyCopy(last.getVm());
  }

  private static String md5OfNumbersTo(int last) throws NoSuchAlgorithmException {
    String lines =
        IntStream.rangeClosed(1, last)
            .mapToObj(number -> number + "\n")
            .collect(Collectors.joining());
    return HexFormat.of().formatHex(MessageDigest.getInstance("MD5").digest(lines.getBytes(UTF_8)));
  }
}
