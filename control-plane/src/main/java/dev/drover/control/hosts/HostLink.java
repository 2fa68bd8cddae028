package dev.drover.control.hosts;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import dev.drover.agent.v1.Assignment;
import dev.drover.control.tasks.Wakeup;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Network;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;

/**
 * One open Sync stream, with what is waiting to go down it. A VM's newer assignment replaces its
 * older one, and a network is only marked as changed, so a host that reads slowly costs at most one
 * entry for each of its VMs and networks.
 */
public final class HostLink {
  /** What the host is to be told: first about the networks, and then the assignments in order. */
  public record News(List<String> networkIds, List<Assignment> assignments) {}

  private final String hostId;
  private final Consumer<DroverException> hangUp;
  private final Wakeup wakeup = new Wakeup();

  @GuardedBy("this")
  private final Map<String, Assignment> waiting = new LinkedHashMap<>();

  @GuardedBy("this")
  private final Set<String> followedNetworkIds = new HashSet<>();

  @GuardedBy("this")
  private final Set<String> changedNetworkIds = new LinkedHashSet<>();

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

  /** Waits until there may be something to send. */
  public News take() throws InterruptedException {
    wakeup.await();
    synchronized (this) {
      var news = new News(List.copyOf(changedNetworkIds), List.copyOf(waiting.values()));
      changedNetworkIds.clear();
      waiting.clear();
      return news;
    }
  }

  /** Stops following a network that the host has left, unless it may have come back since. */
  public synchronized void unfollow(String networkId) {
    if (!changedNetworkIds.contains(networkId)) {
      followedNetworkIds.remove(networkId);
    }
  }

  synchronized void offer(Assignment assignment) {
    follow(assignment.getNetworksList());
    waiting.put(assignment.getVmId(), assignment);
    wakeup.signal();
  }

  synchronized void follow(List<Network> networks) {
    for (Network network : networks) {
      followedNetworkIds.add(network.getId());
      networkChanged(network.getId());
    }
  }

  synchronized void networkChanged(String networkId) {
    if (followedNetworkIds.contains(networkId)) {
      changedNetworkIds.add(networkId);
      wakeup.signal();
    }
  }

  synchronized void addressesChanged() {
    followedNetworkIds.forEach(this::networkChanged);
  }

  long lastHeardNanos() {
    return lastHeardNanos;
  }

  void hangUp(DroverException why) {
    hangUp.accept(why);
  }
}
