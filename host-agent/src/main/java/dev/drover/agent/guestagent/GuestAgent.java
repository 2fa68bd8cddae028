package dev.drover.agent.guestagent;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.settings.Durations;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The way to one guest's agent, for as long as the VM is on this host. Callers take turns in the
 * order in which they came.
 *
 * <p>A turn has two parts. The greeting finds out whether an agent listens: it changes nothing in
 * the guest, so it is repeated or cut off freely. The command is sent at most once, and a migration
 * waits for its answer.
 */
public final class GuestAgent {
  private static final Duration GREETING_LIMIT = Duration.ofSeconds(5);
  private static final Duration COMMAND_LIMIT = Duration.ofSeconds(30);
  private static final long FIRST_RETRY_MILLIS = 20;
  private static final long MAX_WAIT_MILLIS = 1000;

  /** A command's result, and the boot of the guest that gave it. */
  public record Answer(JsonNode result, int bootCount) {
    /** Returns the result as text, which a guest can make longer than the line that it sent. */
    public String json() {
      String json = result.toString();
      if (json.getBytes(UTF_8).length > GuestCommand.MAX_ANSWER_BYTES) {
        throw new DroverException(
            ErrorReason.GUEST_FAILED, "the guest agent's answer is longer than 4 MiB");
      }
      return json;
    }
  }

  private record Turn(AgentConnection connection, int bootCount, Duration patience) {}

  private final Path socket;
  private final VmmDriver driver;
  private final TimeScale scale;

  // Guarded by this object's monitor.
  private final Deque<Object> line = new ArrayDeque<>();
  private Reach reach = new Reach.Held();
  private @Nullable AgentConnection connection;
  private boolean commanding;

  /** When the agent last answered, or the guest changed. Patience counts from no earlier. */
  private long lastHopeNanos = System.nanoTime();

  /** Makes callers wait until the first {@link #follow}. */
  public GuestAgent(Path socket, VmmDriver driver, TimeScale scale) {
    this.socket = socket;
    this.driver = driver;
    this.scale = scale;
  }

  /** Takes a change in the guest, which no connection outlasts. It does not block. */
  public synchronized void follow(Reach changed) {
    if (!changed.equals(reach)) {
      // A hold, and its end in a rollback, leave the command in hand to its answer.
      boolean sameRun =
          changed instanceof Reach.Held
              || (reach instanceof Reach.Held && changed instanceof Reach.Open);
      reach = changed;
      lastHopeNanos = System.nanoTime();
      if (!(commanding && sameRun)) {
        hangUp();
      }
      notifyAll();
    }
  }

  /** Waits until no command is under way. While the guest is held, none starts. */
  public synchronized void awaitSilence() throws InterruptedException {
    while (commanding && reach instanceof Reach.Held) {
      wait();
    }
  }

  /**
   * Gives the guest a command, in its turn.
   *
   * @param abandoned whether the caller has gone, so that the command need not be sent
   */
  public Answer ask(GuestCommand command, BooleanSupplier abandoned)
      throws IOException, InterruptedException {
    long askedNanos = System.nanoTime();
    var ticket = new Object();
    synchronized (this) {
      line.add(ticket);
    }
    try {
      for (long rest = FIRST_RETRY_MILLIS; ; rest = Math.min(2 * rest, MAX_WAIT_MILLIS)) {
        Turn turn = awaitTurn(ticket, askedNanos, abandoned);
        if (greet(turn) && beginCommand(turn)) {
          return execute(turn, command);
        }
        Thread.sleep(rest);
      }
    } finally {
      synchronized (this) {
        line.remove(ticket);
        notifyAll();
      }
    }
  }

  private synchronized Turn awaitTurn(Object ticket, long askedNanos, BooleanSupplier abandoned)
      throws IOException, InterruptedException {
    while (!abandoned.getAsBoolean()) {
      if (reach instanceof Reach.Refused(ErrorReason reason, String message)) {
        throw new DroverException(reason, message);
      }
      if (reach instanceof Reach.Open(int bootCount) && ticket.equals(line.peek())) {
        // Time in line behind a silent agent counts, so that a crowd fails as soon as one caller.
        long now = System.nanoTime();
        Duration patience =
            scale.apply(GREETING_LIMIT).minusNanos(Math.min(now - askedNanos, now - lastHopeNanos));
        if (!patience.isPositive()) {
          throw new DroverException(
              ErrorReason.NO_GUEST_AGENT,
              "no guest agent answers in the VM, which may still be booting; if it has none, install"
                  + " the package qemu-guest-agent in the guest and reboot it; on Cloud Hypervisor, a"
                  + " guest without cloud-init must also run `qemu-ga -m vsock-listen -p %d:%d`"
                      .formatted(Machine.VSOCK_GUEST_ID, Machine.VSOCK_AGENT_PORT));
        }
        if (connection == null || !connection.isOpen()) {
          connection = new AgentConnection(socket, driver);
        }
        return new Turn(connection, bootCount, patience);
      }
      wait(MAX_WAIT_MILLIS);
    }
    throw new DroverException(ErrorReason.OPERATION_CANCELLED, "the caller has gone");
  }

  private static boolean greet(Turn turn) {
    try {
      turn.connection().greet(turn.patience());
      return true;
    } catch (IOException _) {
      turn.connection().close();
      return false;
    }
  }

  /** Any change in the guest since the turn began has closed its connection. */
  private synchronized boolean beginCommand(Turn turn) {
    commanding = turn.connection().isOpen();
    return commanding;
  }

  private Answer execute(Turn turn, GuestCommand command) {
    try {
      return new Answer(
          turn.connection().execute(command, scale.apply(COMMAND_LIMIT)), turn.bootCount());
    } catch (IOException e) {
      turn.connection().close();
      throw unanswered(turn, e);
    } finally {
      endCommand();
    }
  }

  /** Never {@code RESOURCE_NOT_FOUND}, which promises that nothing was sent. */
  private synchronized DroverException unanswered(Turn turn, IOException cause) {
    return reach instanceof Reach.Held || reach.equals(new Reach.Open(turn.bootCount()))
        ? new DroverException(
            ErrorReason.NO_GUEST_AGENT,
            "the guest agent hung up, or took more than %s to answer; check qemu-guest-agent in the guest"
                .formatted(Durations.format(scale.apply(COMMAND_LIMIT))),
            cause)
        : new DroverException(
            ErrorReason.WRONG_STATE,
            "the guest stopped, paused or rebooted before it answered",
            cause);
  }

  private synchronized void endCommand() {
    commanding = false;
    lastHopeNanos = System.nanoTime();
    if (reach instanceof Reach.Held) {
      hangUp();
    }
  }

  private void hangUp() {
    if (connection != null) {
      connection.close();
      connection = null;
    }
  }
}
