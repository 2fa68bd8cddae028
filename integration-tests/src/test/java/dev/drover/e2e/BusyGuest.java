package dev.drover.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DataDisk;
import dev.drover.v1.MigrationProgress.Phase;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * A guest that prints, is typed at, writes to its memory and disks, and zeroes and discards what it
 * wrote, all while it is migrated back and forth.
 */
final class BusyGuest {
  private static final String VM = "busy";

  /** Each number is flushed to a block of its own before it is printed. */
  private static final String COUNTER =
      "count() { i=0; until [ -e /tmp/stop ]; do i=$((i + 1));"
          + " echo $i | dd of=blocks bs=4096 seek=$i conv=sync,notrunc,fsync status=none; echo \"<$i>\"; done; echo \"[$i]\"; }";

  /**
   * A raw disk has 64 slots of 96 KiB, which is no whole number of the transfer's blocks, and each
   * has a twin in memory. In turn, both are filled, zeroed or discarded. They are compared first,
   * so that no loss is written over.
   */
  private static final List<String> CHURN =
      List.of(
          "slot() { dd if=/dev/vdb bs=96k skip=$1 count=1 iflag=direct status=none | cmp -s - /tmp/slot$1 || echo slot $1 >>/tmp/lost; }",
          "twin() { dd if=$2 of=/tmp/slot$1 bs=96k count=1 iflag=fullblock conv=notrunc status=none; }",
          "put() { twin $1 $2 && dd if=/tmp/slot$1 of=/dev/vdb bs=96k seek=$1 oflag=direct conv=fsync status=none; }",
          "drop() { twin $1 /dev/zero && blkdiscard -o $(($1 * 98304)) -l 98304 /dev/vdb; }",
          "turn() { case $(($2 % 5)) in 1) put $1 /dev/zero;; 3) drop $1;; *) put $1 /dev/urandom;; esac; }",
          "churn() { n=0; until [ -e /tmp/stop ]; do s=$((n * 7 % 64)); slot $s; turn $s $n || echo turn $n >>/tmp/lost; n=$((n + 1)); echo $n >/tmp/turns; done; }",
          ": >/tmp/lost; for s in $(seq 0 63); do put $s /dev/urandom; done");

  private static final int TURNS_OF_EVERY_KIND = 5;

  private final Cluster cluster;
  private final Vms vms;
  private final ConsoleDevice device;

  BusyGuest(Cluster cluster, ConsoleDevice device) {
    this.cluster = cluster;
    this.vms = cluster.vms();
    this.device = device;
  }

  /** Boots the guest, migrates it so many times, and asserts that nothing was lost. */
  void assertSurvives(int moves) throws NoSuchAlgorithmException {
    CreateVmRequest.Builder request = Vms.demo(VM, "host-1");
    request
        .getSpecBuilder()
        .setStorageBytes(1 << 30)
        .addDataDisks(DataDisk.newBuilder().setSizeBytes(8 << 20));
    Vm created = vms.create(request);
    try (Console console =
        Console.shell(cluster, AttachOpen.newBuilder().setVm(VM).setDevice(device))) {
      console.run("secret=$((6 * 7)); " + COUNTER);
      CHURN.forEach(command -> assertThat(console.run(command)).isEmpty());
      int start = console.output().length();
      console.type(
          "stty -echo; count & churn & cat >/tmp/typed; touch /tmp/stop; wait; stty echo\n");
      console.await(start, "<3>");

      int typed = moveWhileTyping(console, moves);

      console.type("\004");
      int counted = Integer.parseInt(console.await(start, "(?s)\\[(\\d+)].*demo:~# ").group(1));
      assertThat(
              Pattern.compile("<(\\d+)>")
                  .matcher(console.output().substring(start))
                  .results()
                  .map(number -> Integer.valueOf(number.group(1))))
          .as("the numbers that the client saw")
          .containsExactlyElementsOf(IntStream.rangeClosed(1, counted).boxed().toList());
      assertThat(console.run("md5sum </tmp/typed"))
          .as("what was typed")
          .startsWith(md5OfNumbersTo(typed));
      assertThat(console.run("echo $secret")).isEqualTo("42");
      assertThat(
              console.run("sync; echo 3 >/proc/sys/vm/drop_caches; tr -d '\\0' <blocks | md5sum"))
          .as("the blocks on the disk")
          .startsWith(md5OfNumbersTo(counted));
      assertThat(console.run("for s in $(seq 0 63); do slot $s; done; cat /tmp/lost"))
          .as("the slots that differ between disk and memory, and the turns that failed")
          .isEmpty();
      assertThat(Integer.parseInt(console.run("cat /tmp/turns")))
          .isGreaterThanOrEqualTo(TURNS_OF_EVERY_KIND);
      assertThat(console.notices()).hasSize(moves).containsOnly(ConsoleNotice.Kind.MIGRATED);
    }
    assertThat(vms.get(VM).getEpoch()).isGreaterThan(created.getEpoch());
    assertThat(vms.get(VM).getRuntime().getBootCount()).isEqualTo(1);
  }

  /** Returns how many numbers were typed. */
  private int moveWhileTyping(Console console, int moves) {
    var typed = new AtomicInteger();
    try (ScheduledExecutorService typist = Executors.newSingleThreadScheduledExecutor()) {
      Future<?> typing =
          typist.scheduleWithFixedDelay(
              () -> console.type(typed.incrementAndGet() + "\n"),
              0,
              Patience.SCALE.apply(Duration.ofMillis(10)).toNanos(),
              TimeUnit.NANOSECONDS);
      for (int move = 1; move <= moves; move++) {
        List<Operation> progress = new ArrayList<>();
        vms.startMigration(VM).forEachRemaining(progress::add);
        assertMoved(progress, Cluster.HOSTS.get(move % 2));
        console.await(console.output().length(), "<\\d+>");
      }
      assertThat(typing).isNotDone();
    }
    return typed.get();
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
