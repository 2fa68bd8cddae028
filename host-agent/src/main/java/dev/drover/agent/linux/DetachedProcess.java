package dev.drover.agent.linux;

import static java.lang.foreign.ValueLayout.JAVA_LONG;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.stored.ProcessIdentity;
import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import dev.drover.transport.linux.ProcessStatus;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A process in a session of its own, which outlives the agent and can be found again by a later
 * one. It is watched and signalled through a pidfd, so a reused process id is never hit.
 */
public final class DetachedProcess {
  private static final Logger log = LoggerFactory.getLogger(DetachedProcess.class);
  private static final NativeFunction SYSCALL =
      NativeFunction.variadic(
          "syscall", JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG, JAVA_LONG);
  private static final long KILL = 62;
  private static final long PIDFD_SEND_SIGNAL = 424;
  private static final long PIDFD_OPEN = 434;

  /**
   * Becomes the command once a line arrives, and leaves a guard that kills it unless a second one
   * does. If the agent dies first, none does.
   */
  private static final String GATE =
      "read -r _ || exit; exec 3<&0; ( (read -r _ <&3 || kill -KILL 0) & ); exec \"$@\" </dev/null 3<&-";

  /** The signals that the agent sends. */
  public enum Signal {
    HUP(1),
    KILL(9),
    TERM(15),
    CONT(18),
    STOP(19);

    private final long number;

    Signal(long number) {
      this.number = number;
    }
  }

  /** Keeps a process's identity. */
  @FunctionalInterface
  public interface Recorder {
    /** Hears of it before its command runs. */
    default void expect(ProcessIdentity identity) {}

    /** Stores it durably, while its command starts. */
    void record(ProcessIdentity identity) throws IOException;
  }

  private final int pid;
  private final Descriptor pidfd;
  private final CompletableFuture<@Nullable Void> exit = new CompletableFuture<>();

  private DetachedProcess(int pid, Descriptor pidfd) {
    this.pid = pid;
    this.pidfd = pidfd;
    var _ = Poll.startThread("process-watch", this::watch);
  }

  /**
   * Starts a command, which lasts only if {@code recorder} stores its identity: no crash leaves a
   * process that nobody knows of. It appends to {@code output}, which can so be emptied at any
   * time.
   */
  public static DetachedProcess start(
      List<String> command, Path directory, Path output, Recorder recorder) throws IOException {
    List<String> gated = new ArrayList<>(List.of("setsid", "sh", "-c", GATE, "sh"));
    gated.addAll(command);
    Process process =
        new ProcessBuilder(gated)
            .directory(directory.toFile())
            .redirectErrorStream(true)
            .redirectOutput(ProcessBuilder.Redirect.appendTo(output.toFile()))
            .start();
    try (OutputStream gate = process.getOutputStream()) {
      ProcessIdentity identity = identify(Math.toIntExact(process.pid()));
      DetachedProcess started =
          find(identity).orElseThrow(() -> new IOException("cannot start " + command.getFirst()));
      recorder.expect(identity);
      gate.write('\n');
      gate.flush();
      recorder.record(identity);
      dismissGuard(gate);
      return started;
    }
  }

  /** Returns the process, unless it is gone. */
  public static Optional<DetachedProcess> find(ProcessIdentity identity) throws IOException {
    Descriptor pidfd;
    try {
      pidfd = new Descriptor(SYSCALL.call(PIDFD_OPEN, (long) identity.getPid(), 0L, 0L, 0L));
    } catch (ErrnoException e) {
      if (isRunning(identity)) {
        throw e;
      }
      return Optional.empty();
    }
    // Only now is it certain that the process which was checked is the one that is held.
    if (isRunning(identity)) {
      return Optional.of(new DetachedProcess(identity.getPid(), pidfd));
    }
    pidfd.close();
    return Optional.empty();
  }

  /** Returns whether the host has rebooted since the process was started. */
  public static boolean predatesBoot(ProcessIdentity identity) throws IOException {
    return !identity.getBootId().equals(ProcessStatus.bootId());
  }

  /** Sends a signal, unless the process is gone. */
  public synchronized void signal(Signal signal) throws IOException {
    try {
      if (isAlive()) {
        SYSCALL.call(PIDFD_SEND_SIGNAL, (long) pidfd.number(), signal.number, 0L, 0L);
      }
    } catch (ErrnoException e) {
      if (e.errno() != ErrnoException.ESRCH) {
        throw e;
      }
    }
  }

  /**
   * Kills the process's whole group. Stopped first, it keeps the group's number from being reused.
   */
  public void killWithDescendants() throws IOException {
    signal(Signal.STOP);
    if (isAlive()) {
      SYSCALL.call(KILL, (long) -pid, Signal.KILL.number, 0L, 0L);
    }
  }

  public boolean isAlive() {
    return !exit.isDone();
  }

  /** Runs {@code action}, which must not block, once every thread of the process has ended. */
  public void onExit(Runnable action) {
    var _ = exit.thenRun(action);
  }

  /** Waits for the process to end, and returns whether it did. */
  @CanIgnoreReturnValue
  public boolean awaitExit(Duration limit) {
    return exit.thenApply(_ -> true)
        .completeOnTimeout(false, limit.toNanos(), TimeUnit.NANOSECONDS)
        .join();
  }

  private static void dismissGuard(OutputStream gate) {
    try (gate) {
      gate.write('\n');
    } catch (IOException e) {
      log.debug("The command has ended already, as those who wait for it will see", e);
    }
  }

  private void watch() {
    try {
      Poll.await(Poll.FOREVER, new Poll.Interest(pidfd, Poll.READABLE));
      exit.complete(null);
      synchronized (this) {
        pidfd.close();
      }
    } catch (IOException e) {
      log.error("Cannot watch a process, so its end will go unnoticed", e);
    }
  }

  static ProcessIdentity identify(int pid) throws IOException {
    return identityOf(pid).orElseThrow(() -> new IOException("process " + pid + " has gone"));
  }

  private static boolean isRunning(ProcessIdentity identity) throws IOException {
    return identityOf(identity.getPid()).equals(Optional.of(identity));
  }

  private static Optional<ProcessIdentity> identityOf(int pid) throws IOException {
    ProcessIdentity.Builder identity =
        ProcessIdentity.newBuilder().setPid(pid).setBootId(ProcessStatus.bootId());
    return ProcessStatus.of(pid).map(status -> identity.setStartTicks(status.startTicks()).build());
  }
}
