package dev.drover.agent.network;

import dev.drover.agent.network.plan.Announcements;
import dev.drover.agent.network.plan.Tap;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.linux.Descriptor;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Tells a guest's networks that it is here. The frames leave by every port of the tap's bridge,
 * which learns nothing from what the host itself sends, and so is told directly.
 */
final class Announcer {
  private static final Logger log = LoggerFactory.getLogger(Announcer.class);

  /** Repeats make up for a lost frame. They end soon, before the guest can have moved on. */
  private static final List<Duration> PAUSES =
      Stream.of(0, 50, 100, 200, 400).map(Duration::ofMillis).toList();

  private final NetworkTools tools;

  Announcer(NetworkTools tools) {
    this.tools = tools;
  }

  /** Returns at once, and goes on for as long as the tap {@code isConnected}. */
  void announce(Tap tap, BooleanSupplier isConnected) {
    Thread.ofVirtual().name("announce").start(() -> repeat(tap, isConnected));
  }

  private void repeat(Tap tap, BooleanSupplier isConnected) {
    try (Descriptor socket = Sockets.openForFrames()) {
      boolean taught = false;
      for (Duration pause : PAUSES) {
        Thread.sleep(pause);
        if (!isConnected.getAsBoolean()) {
          return;
        }
        for (byte[] frame : Announcements.of(tap)) {
          Sockets.send(socket, tap.bridge(), frame);
        }
        taught = taught || teach(tap);
      }
    } catch (IOException | InterruptedException e) {
      log.warn("Cannot announce {} on {}: {}", tap.mac(), tap.bridge(), e.toString());
    }
  }

  /** A bridge refuses this for a moment after a VMM has opened the tap. */
  private boolean teach(Tap tap) throws IOException, InterruptedException {
    try {
      tools.teach(tap);
      return true;
    } catch (DroverException e) {
      log.debug("{} does not take {} yet", tap.bridge(), tap.mac(), e);
      return false;
    }
  }
}
