package dev.drover.agent.vmm.qemu;

import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.common.collect.Comparators;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.VmmLink;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.net.URI;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/**
 * One side of one QEMU migration. The stream is opaque and goes one way; QEMU itself stops at the
 * moment for the last disk blocks, which it calls pre-switchover.
 */
final class QemuMigration {
  static final String URI = "unix:" + Machine.MIGRATION_SOCKET;
  private static final long UNLIMITED_BYTES_PER_SECOND = 1L << 40;

  /**
   * QEMU pauses the guest when what is left would take 300 ms to send. This is more than that on a
   * fast link, plus the zero pages that fit into the buffers between two checks.
   */
  private static final long PAUSE_IS_NEAR_BYTES = 1L << 30;

  private static final long BYTES_BETWEEN_CHECKS = 256 << 10;

  /** The first passes aim at this fraction of the usual pause, which a quiet guest soon reaches. */
  private static final int FIRST_AIM_DIVISOR = 3;

  private static final int PASSES_WITH_FIRST_AIM = 3;

  private static final Set<String> IDLE = Set.of("", "none", "completed", "failed", "cancelled");

  private final Machine machine;
  private final Qmp qmp;
  private final VmmLink link;
  private final VmmTimeouts timeouts;
  private final CompletableFuture<Boolean> secondPass = new CompletableFuture<>();
  private final CompletableFuture<Boolean> firstAimMissed = new CompletableFuture<>();
  private final CompletableFuture<Boolean> atSwitchover = new CompletableFuture<>();
  private final CompletableFuture<Boolean> completed = new CompletableFuture<>();

  QemuMigration(Machine machine, Qmp qmp, VmmLink link, VmmTimeouts timeouts) {
    this.machine = machine;
    this.qmp = qmp;
    this.link = link;
    this.timeouts = timeouts;
    link.closeOnFailure(() -> fail(new IOException("the migration was cut off")));
  }

  /** Ends whatever migration QEMU is sending, and waits until it has. */
  static void cancel(Qmp qmp, VmmTimeouts timeouts) throws IOException, InterruptedException {
    qmp.execute("migrate_cancel");
    awaitEnd(qmp, timeouts);
  }

  /** Waits until QEMU sends nothing and can resume the guest, and returns how its sending ended. */
  @CanIgnoreReturnValue
  static String awaitEnd(Qmp qmp, VmmTimeouts timeouts) throws IOException, InterruptedException {
    return timeouts.retry(
        timeouts.call(),
        "QEMU to end its migration",
        () -> {
          String status = qmp.execute("query-migrate").path("status").asText();
          return IDLE.contains(status) && !qmp.runState().equals("finish-migrate")
              ? Optional.of(status)
              : Optional.empty();
        });
  }

  /** Has QEMU start to send its guest, and returns the connection on which that comes. */
  static UnixConnection start(
      Machine machine, Qmp qmp, VmmTimeouts timeouts, boolean stopsAtSwitchover, Duration lastPass)
      throws IOException, InterruptedException {
    if (qmp.runState().equals("postmigrate")) {
      // QEMU sends a guest a second time only if it has run since, however briefly.
      qmp.execute("cont");
      qmp.execute("stop");
    }
    setCapability(qmp, "events", true);
    setCapability(qmp, "pause-before-switchover", stopsAtSwitchover);
    qmp.execute(
        "migrate-set-parameters",
        Qmp.arguments()
            .put("max-bandwidth", UNLIMITED_BYTES_PER_SECOND)
            .put("downtime-limit", lastPass.toMillis()));
    return UnixConnection.accept(
        machine.resolve(Machine.MIGRATION_SOCKET),
        timeouts,
        () -> qmp.execute("migrate", Qmp.arguments().put("uri", URI)));
  }

  void send(Switchover switchover, LongSupplier pausedAtNanos)
      throws IOException, InterruptedException {
    boolean small = machine.memoryBytes() <= PAUSE_IS_NEAR_BYTES;
    if (small) {
      switchover.beforePause();
    }
    // Given a long pause from the start, QEMU would spend it on memory that it has not yet tried to
    // send.
    Duration share = switchover.lastMemoryPass().orElse(timeouts.lastMemoryPass());
    Duration first = Comparators.min(share, timeouts.lastMemoryPass().dividedBy(FIRST_AIM_DIVISOR));
    if (!first.equals(share)) {
      // Whoever allows more than is usual expects a busy guest.
      var due = share.compareTo(timeouts.lastMemoryPass()) > 0 ? secondPass : firstAimMissed;
      var _ = due.thenRunAsync(() -> allowPause(share), Thread::startVirtualThread);
    }
    try (UnixConnection vmm = start(machine, qmp, timeouts, true, first)) {
      link.closeOnFailure(vmm);
      var relayed = new CompletableFuture<Boolean>();
      Thread.startVirtualThread(
          () -> {
            try {
              if (!small) {
                relayUntilPauseIsNear(vmm);
                switchover.beforePause();
              }
              UnixConnection.copy(vmm.input(), link.output(), Long.MAX_VALUE);
              relayed.complete(true);
            } catch (IOException | InterruptedException | RuntimeException e) {
              relayed.completeExceptionally(e);
              fail(e);
            }
          });
      await(atSwitchover);
      switchover.whilePaused(pausedAtNanos.getAsLong());
      qmp.execute("migrate-continue", Qmp.arguments().put("state", "pre-switchover"));
      await(completed);
      await(relayed);
    }
  }

  void receive() throws IOException, InterruptedException {
    setCapability(qmp, "events", true);
    qmp.execute("migrate-incoming", Qmp.arguments().put("uri", URI));
    try (UnixConnection vmm = UnixConnection.connect(machine.resolve(Machine.MIGRATION_SOCKET))) {
      link.closeOnFailure(vmm);
      UnixConnection.copy(link.input(), vmm.output(), Long.MAX_VALUE);
      vmm.channel().shutdownOutput();
      await(completed.orTimeout(timeouts.call().toNanos(), TimeUnit.NANOSECONDS));
    }
  }

  void onStatus(String status) {
    switch (status) {
      case "pre-switchover" -> atSwitchover.complete(true);
      case "completed" -> completed.complete(true);
      case "failed", "cancelled" -> fail(new IOException("QEMU's migration " + status));
      default -> {}
    }
  }

  void onPass(int number) {
    if (number > 1) {
      secondPass.complete(true);
    }
    if (number > PASSES_WITH_FIRST_AIM) {
      firstAimMissed.complete(true);
    }
  }

  private void allowPause(Duration lastPass) {
    try {
      qmp.execute(
          "migrate-set-parameters", Qmp.arguments().put("downtime-limit", lastPass.toMillis()));
    } catch (IOException | DroverException e) {
      fail(e);
    }
  }

  private void relayUntilPauseIsNear(UnixConnection vmm) throws IOException {
    long remaining = Long.MAX_VALUE;
    while (remaining > PAUSE_IS_NEAR_BYTES
        && UnixConnection.copy(vmm.input(), link.output(), BYTES_BETWEEN_CHECKS) > 0) {
      remaining = qmp.execute("query-migrate").path("ram").path("remaining").asLong(Long.MAX_VALUE);
    }
  }

  private static void setCapability(Qmp qmp, String name, boolean state) throws IOException {
    ObjectNode arguments = Qmp.arguments();
    arguments.putArray("capabilities").addObject().put("capability", name).put("state", state);
    qmp.execute("migrate-set-capabilities", arguments);
  }

  private void fail(Exception cause) {
    atSwitchover.completeExceptionally(cause);
    completed.completeExceptionally(cause);
  }

  private static void await(Future<?> step) throws IOException, InterruptedException {
    try {
      step.get();
    } catch (ExecutionException e) {
      if (e.getCause() instanceof IOException cause) {
        throw new IOException(cause.getMessage(), cause);
      }
      throw DroverException.from(e);
    }
  }
}
