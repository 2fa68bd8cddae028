package dev.drover.agent.vm;

import dev.drover.agent.vmm.VmmProcess;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The time that a guest has to power off, counted on its VM's queue. */
final class GracePeriod {
  private static final Logger log = LoggerFactory.getLogger(GracePeriod.class);

  /** A guest that is still booting misses the button, so it is pressed until the guest reacts. */
  private static final Duration BETWEEN_PRESSES = Duration.ofSeconds(2);

  private final WorkQueue queue;
  private final Duration betweenPresses;
  private Future<?> end = CompletableFuture.completedFuture(true);
  private Future<?> nextPress = end;

  GracePeriod(WorkQueue queue, TimeScale scale) {
    this.queue = queue;
    this.betweenPresses = scale.apply(BETWEEN_PRESSES);
  }

  /** Starts the period, in the place of any that is running. */
  void start(VmmProcess vmm, Duration length, WorkQueue.Task whenOver) {
    cancel();
    end = queue.postAfter(length, whenOver);
    pressLater(vmm);
  }

  void cancel() {
    end.cancel(false);
    nextPress.cancel(false);
  }

  private void pressLater(VmmProcess vmm) {
    nextPress =
        queue.postAfter(
            betweenPresses,
            () -> {
              try {
                vmm.vmm().pressPowerButton();
                pressLater(vmm);
              } catch (IOException | DroverException e) {
                log.debug("The guest is already going down", e);
              }
            });
  }
}
