package dev.drover.control.membership;

import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;

import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Workers;
import dev.drover.control.vms.VmChanges;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Host;
import java.time.Duration;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Marks hosts that have gone silent. Silence is not death: their VMs and their room stay theirs.
 *
 * <pre>
 *  joined ──▶ UNREACHABLE ── hello ──▶ READY
 *                  ▲                     │
 *                  └────── silence ──────┘
 * </pre>
 */
public final class Liveness {
  private static final Logger log = LoggerFactory.getLogger(Liveness.class);
  private static final int CHECKS_PER_LIMIT = 10;

  private final Store store;
  private final Hosts hosts;
  private final HostLinks links;
  private final Agents agents;
  private final Duration limit;

  public Liveness(Store store, Hosts hosts, HostLinks links, Agents agents, Duration limit) {
    this.store = store;
    this.hosts = hosts;
    this.links = links;
    this.agents = agents;
    this.limit = limit;
  }

  public void start(Workers workers) {
    workers.every(limit.dividedBy(CHECKS_PER_LIMIT), "watching for silent hosts", this::check);
  }

  private void check() {
    store.read(tx -> tx.hosts().all()).stream()
        .filter(this::hasGoneSilent)
        .forEach(host -> store.update(tx -> mark(tx, tx.hosts().get(host.getId()))));
  }

  private boolean hasGoneSilent(Host host) {
    return host.getState() == Host.State.READY
        && links.silenceOf(host.getId()).compareTo(limit) > 0;
  }

  private void mark(Transaction tx, Host current) {
    if (!hasGoneSilent(current)) {
      return;
    }
    String message = "unreachable: silent for more than " + Durations.format(limit);
    Host host =
        hosts.save(tx, current.toBuilder().setState(Host.State.UNREACHABLE).build(), message);
    tx.vms().onHost(host.getId()).forEach(vm -> VmChanges.describeOperation(tx, vm, host));
    // At once, since a hello later in this commit must keep its stream.
    links.hangUp(host.getId(), new DroverException(HOST_UNREACHABLE, "this host was " + message));
    tx.afterCommit(
        () -> {
          log.warn("Host {} is {}", host.getName(), message);
          agents.cut(host.getId());
        });
  }
}
