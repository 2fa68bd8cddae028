package dev.drover.control.hosts;

import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;

import dev.drover.agent.v1.Assignment;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Network;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** The hosts that have a Sync stream open, and how long each of the others has been silent. */
public final class HostLinks {
  private final Map<String, HostLink> open = new ConcurrentHashMap<>();
  private final Map<String, Long> lastHeardOnClosed = new ConcurrentHashMap<>();
  private final long startNanos = System.nanoTime();

  /** Makes {@code link} its host's stream, and ends the one that it had. */
  public void open(HostLink link) {
    HostLink old = open.put(link.hostId(), link);
    if (old != null) {
      old.hangUp(new DroverException(OPERATION_CANCELLED, "this host has opened a newer stream"));
    }
  }

  public void close(HostLink link) {
    lastHeardOnClosed.merge(link.hostId(), link.lastHeardNanos(), Math::max);
    open.remove(link.hostId(), link);
  }

  /** Ends a host's stream, if it has one. Its agent then connects again and says hello. */
  public void hangUp(String hostId, DroverException why) {
    HostLink link = open.get(hostId);
    if (link != null) {
      close(link);
      link.hangUp(why);
    }
  }

  public boolean isConnected(String hostId) {
    return open.containsKey(hostId);
  }

  /** Returns whether {@code link} is still its host's stream. */
  public boolean isCurrent(HostLink link) {
    return link.equals(open.get(link.hostId()));
  }

  /** Sends an assignment if the host is connected. If not, it gets them all when it connects. */
  public void send(String hostId, Assignment assignment) {
    HostLink link = open.get(hostId);
    if (link != null) {
      link.offer(assignment);
    }
  }

  /** Keeps a host told of networks that none of its assignments names, as long as it is on them. */
  public void follow(String hostId, List<Network> networks) {
    HostLink link = open.get(hostId);
    if (link != null) {
      link.follow(networks);
    }
  }

  /** Has the hosts on a network told again who is on it. */
  public void networkChanged(String networkId) {
    open.values().forEach(link -> link.networkChanged(networkId));
  }

  /** Has every host on a network told again where the others are. */
  public void addressesChanged() {
    open.values().forEach(HostLink::addressesChanged);
  }

  /** Counts from this process's start at the earliest, which is a host's grace after a restart. */
  public Duration silenceOf(String hostId) {
    HostLink link = open.get(hostId);
    long heard =
        link != null ? link.lastHeardNanos() : lastHeardOnClosed.getOrDefault(hostId, startNanos);
    return Duration.ofNanos(System.nanoTime() - heard);
  }
}
