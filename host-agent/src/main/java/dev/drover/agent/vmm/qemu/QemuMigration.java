package dev.drover.agent.vmm.qemu;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.VmmLink;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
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
  private static final String URI = "unix:" + Machine.MIGRATION_SOCKET;
  private static final long UNLIMITED_BYTES_PER_SECOND = 1L << 40;

  /**
   * QEMU pauses the guest when what is left would take 300 ms to send. This is more than that on a
   * fast link, plus the zero pages that fit into the buffers between two checks.
   */
  private static final long PAUSE_IS_NEAR_BYTES = 1L << 30;

  private static final long BYTES_BETWEEN_CHECKS = 256 << 10;
  private static final Set<String> IDLE = Set.of("", "none", "completed", "failed", "cancelled");

  private final Machine machine;
  private final Qmp qmp;
  private final VmmLink link;
  private final VmmTimeouts timeouts;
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
    timeouts.retry(
        timeouts.call(),
        "QEMU to give up the migration",
        () ->
            Optional.of(qmp.execute("query-migrate").path("status").asText())
                .filter(IDLE::contains)
                .filter(_ -> !isFinishing(qmp)));
  }

  void send(Switchover switchover, LongSupplier pausedAtNanos)
      throws IOException, InterruptedException {
    enable("events", "pause-before-switchover");
    qmp.execute(
        "migrate-set-parameters",
        Qmp.arguments()
            .put("max-bandwidth", UNLIMITED_BYTES_PER_SECOND)
            .put("downtime-limit", timeouts.lastMemoryPass().toMillis()));
    boolean small = machine.memoryBytes() <= PAUSE_IS_NEAR_BYTES;
    if (small) {
      switchover.beforePause();
    }
    try (UnixConnection vmm =
        UnixConnection.accept(
            machine.resolve(Machine.MIGRATION_SOCKET),
            timeouts,
            () -> qmp.execute("migrate", Qmp.arguments().put("uri", URI)))) {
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
    enable("events");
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

  private void relayUntilPauseIsNear(UnixConnection vmm) throws IOException {
    long remaining = Long.MAX_VALUE;
    while (remaining > PAUSE_IS_NEAR_BYTES
        && UnixConnection.copy(vmm.input(), link.output(), BYTES_BETWEEN_CHECKS) > 0) {
      remaining = qmp.execute("query-migrate").path("ram").path("remaining").asLong(Long.MAX_VALUE);
    }
  }

  private void enable(String... capabilities) throws IOException {
    ObjectNode arguments = Qmp.arguments();
    ArrayNode list = arguments.putArray("capabilities");
    for (String capability : capabilities) {
      list.addObject().put("capability", capability).put("state", true);
    }
    qmp.execute("migrate-set-capabilities", arguments);
  }

  private void fail(Exception cause) {
    atSwitchover.completeExceptionally(cause);
    completed.completeExceptionally(cause);
  }

  /** In this run state QEMU refuses to resume the guest. */
  private static boolean isFinishing(Qmp qmp) {
    try {
      return qmp.execute("query-status").path("status").asText().equals("finish-migrate");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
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
