package dev.drover.control.hosts;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.drover.agent.v1.Assignment;
import dev.drover.control.tasks.Wakeup;
import dev.drover.transport.errors.DroverException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;

/**
 * One open Sync stream, with the assignments that are waiting to go down it. A VM's newer
 * assignment replaces its older one, so a host that reads slowly costs at most one for each of its
 * VMs.
 */
public final class HostLink {
  private final String hostId;
  private final Consumer<DroverException> hangUp;
  private final Wakeup wakeup = new Wakeup();

  @GuardedBy("this")
  private final Map<String, Assignment> waiting = new LinkedHashMap<>();

  private volatile long lastHeardNanos = System.nanoTime();

  public HostLink(String hostId, Consumer<DroverException> hangUp) {
    this.hostId = hostId;
    this.hangUp = hangUp;
  }

  public String hostId() {
    return hostId;
  }

  /** Notes that the host has just said something. */
  public void heard() {
    lastHeardNanos = System.nanoTime();
  }

  /** Waits for assignments, and returns them in the order in which they came. */
  public List<Assignment> take() throws InterruptedException {
    wakeup.await();
    synchronized (this) {
      List<Assignment> taken = List.copyOf(waiting.values());
      waiting.clear();
      return taken;
    }
  }

  synchronized void offer(Assignment assignment) {
    waiting.put(assignment.getVmId(), assignment);
    wakeup.signal();
  }

  long lastHeardNanos() {
    return lastHeardNanos;
  }

  void hangUp(DroverException why) {
    hangUp.accept(why);
  }
}
