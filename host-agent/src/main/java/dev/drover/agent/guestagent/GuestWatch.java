package dev.drover.agent.guestagent;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import com.google.protobuf.ByteString;
import dev.drover.agent.console.ConsoleHub;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GuestInfo;
import dev.drover.v1.WindowSize;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What the host asks of a guest agent by itself during one run of the guest: who the guest is, and
 * to resize the consoles that the VMM cannot.
 */
public final class GuestWatch {
  private static final Logger log = LoggerFactory.getLogger(GuestWatch.class);
  private static final Duration FIRST_REST = Duration.ofMillis(250);

  /** Also the most often that a guest can cause a report. */
  private static final Duration REST_AFTER_CHANGE = Duration.ofSeconds(2);

  private static final Duration MAX_REST = Duration.ofSeconds(10);
  private static final Duration STTY_LIMIT = Duration.ofSeconds(5);

  private final GuestAgent agent;
  private final TimeScale scale;
  private final Consumer<Optional<GuestInfo>> listener;
  private final Set<ConsoleHub> unsized = ConcurrentHashMap.newKeySet();
  private final Semaphore wakeUps = new Semaphore(0);
  private volatile boolean stopped;

  private GuestWatch(GuestAgent agent, TimeScale scale, Consumer<Optional<GuestInfo>> listener) {
    this.agent = agent;
    this.scale = scale;
    this.listener = listener;
  }

  /** Starts to watch. {@code listener} hears of each change, and of nothing if the agent goes. */
  public static GuestWatch start(
      GuestAgent agent, TimeScale scale, Consumer<Optional<GuestInfo>> listener) {
    var watch = new GuestWatch(agent, scale, listener);
    Thread.ofVirtual().name("guest-watch").start(watch::run);
    return watch;
  }

  /** Gives the guest the console's latest size, as soon as its agent answers. */
  public void resize(ConsoleHub hub) {
    unsized.add(hub);
    wakeUps.release();
  }

  public void stop() {
    stopped = true;
    wakeUps.release();
  }

  private void run() {
    Optional<GuestInfo> known = Optional.empty();
    Duration rest = FIRST_REST;
    long dueNanos = System.nanoTime() + rest.toNanos();
    try {
      while (!stopped) {
        var _ = wakeUps.tryAcquire(dueNanos - System.nanoTime(), TimeUnit.NANOSECONDS);
        wakeUps.drainPermits();
        for (ConsoleHub hub : List.copyOf(unsized)) {
          applySize(hub);
        }
        if (System.nanoTime() - dueNanos >= 0) {
          Optional<GuestInfo> latest = describe();
          rest = Collections.min(List.of(rest.multipliedBy(2), MAX_REST));
          if (!latest.equals(known) && !stopped) {
            known = latest;
            rest = REST_AFTER_CHANGE;
            listener.accept(latest);
          }
          dueNanos = System.nanoTime() + rest.toNanos();
        }
      }
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
  }

  private Optional<GuestInfo> describe() throws InterruptedException {
    try {
      return Optional.of(
          GuestFacts.of(askIfAllowed("guest-info"), askIfAllowed("guest-network-get-interfaces")));
    } catch (IOException | DroverException e) {
      log.debug("The guest does not describe itself: {}", e.getMessage());
      return Optional.empty();
    }
  }

  /** A guest can forbid its agent single commands. */
  private JsonNode askIfAllowed(String command) throws IOException, InterruptedException {
    try {
      return ask(new GuestCommand(command));
    } catch (DroverException e) {
      if (e.reason() != ErrorReason.GUEST_FAILED) {
        throw e;
      }
      return MissingNode.getInstance();
    }
  }

  private void applySize(ConsoleHub hub) throws InterruptedException {
    unsized.remove(hub);
    Optional<WindowSize> size = hub.size();
    try {
      if (size.isPresent() && !runStty(hub.device(), size.get())) {
        hub.resizeFailed();
      }
    } catch (IOException | DroverException e) {
      if (DroverException.from(e).reason() != ErrorReason.GUEST_FAILED) {
        unsized.add(hub);
      }
      if (!stopped) {
        hub.resizeFailed();
      }
    }
  }

  /** Returns whether it succeeded. */
  private boolean runStty(ConsoleDevice device, WindowSize size)
      throws IOException, InterruptedException {
    List<String> arguments =
        List.of(
            "-F",
            device == ConsoleDevice.VIRTIO ? "/dev/hvc0" : "/dev/ttyS0",
            "cols",
            Integer.toString(size.getCols()),
            "rows",
            Integer.toString(size.getRows()));
    return new GuestProgram("stty", arguments, ByteString.EMPTY)
        .run(agent, scale.apply(STTY_LIMIT), () -> stopped);
  }

  private JsonNode ask(GuestCommand command) throws IOException, InterruptedException {
    return agent.ask(command, () -> stopped).result();
  }
}
