package dev.drover.control.garbage;

import static java.util.Comparator.comparing;

import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.agent.v1.SweepRequest;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.store.Store;
import dev.drover.control.tasks.Workers;
import dev.drover.settings.Choices;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CollectGarbageResponse;
import dev.drover.v1.Garbage;
import dev.drover.v1.Host;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.Semaphore;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Has every connected host remove its garbage, periodically and on request.
 *
 * <p>After a restored backup, a blob that merely has no image may be the only copy of one that the
 * store has forgotten. So a periodic round gives the operator days to notice, and only a round that
 * was asked for takes such a blob at once.
 */
public final class GarbageCollector {
  private static final Logger log = LoggerFactory.getLogger(GarbageCollector.class);
  private static final Duration PERIODIC_GRACE = Duration.ofDays(7);
  private static final Duration SWEEP_LIMIT = Duration.ofSeconds(30);
  private static final int HOSTS_AT_ONCE = 32;

  private final Store store;
  private final Agents agents;
  private final HostLinks links;
  private final BlobCollector blobs;

  public GarbageCollector(Store store, Agents agents, HostLinks links, BlobCollector blobs) {
    this.store = store;
    this.agents = agents;
    this.links = links;
    this.blobs = blobs;
  }

  public void start(Workers workers, Duration interval) {
    workers.every(interval, "collecting garbage", () -> report(round(PERIODIC_GRACE, false)));
  }

  public CollectGarbageResponse collectNow(boolean dryRun) {
    return round(Duration.ZERO, dryRun);
  }

  private CollectGarbageResponse round(Duration grace, boolean dryRun) {
    if (!dryRun) {
      store.update(tx -> tx.staged().dropExpired());
    }
    List<Host> hosts =
        store.read(tx -> tx.hosts().all()).stream().sorted(comparing(Host::getName)).toList();
    var turns = new Semaphore(HOSTS_AT_ONCE);
    CollectGarbageResponse.Builder all = CollectGarbageResponse.newBuilder();
    try (ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
      List<Future<CollectGarbageResponse>> visits = new ArrayList<>();
      for (Host host : hosts) {
        visits.add(threads.submit(() -> visitInTurn(turns, host, grace, dryRun)));
      }
      try {
        for (Future<CollectGarbageResponse> visit : visits) {
          all.mergeFrom(visit.get());
        }
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw DroverException.from(e);
      } catch (ExecutionException e) {
        throw DroverException.from(e);
      }
    }
    return all.build();
  }

  private CollectGarbageResponse visitInTurn(
      Semaphore turns, Host host, Duration grace, boolean dryRun) throws InterruptedException {
    turns.acquire();
    try {
      return visit(host, grace, dryRun);
    } finally {
      turns.release();
    }
  }

  /** Returns what was found on a host, even if the visit then broke off. */
  private CollectGarbageResponse visit(Host host, Duration grace, boolean dryRun) {
    CollectGarbageResponse.Builder found = CollectGarbageResponse.newBuilder();
    String hostId = host.getId();
    if (!links.isConnected(hostId)) {
      return found.putSkippedHosts(host.getName(), "it is not connected").build();
    }
    // Blobs come last, since they alone may have to wait for a pull.
    List<Supplier<List<Garbage>>> steps =
        List.of(
            () -> sweep(hostId, dryRun),
            () -> blobs.removeLeftovers(hostId, dryRun),
            () -> removeUnneeded(hostId, grace, dryRun));
    try {
      for (Supplier<List<Garbage>> step : steps) {
        step.get()
            .forEach(garbage -> found.addGarbage(garbage.toBuilder().setHost(host.getName())));
      }
    } catch (DroverException e) {
      found.putSkippedHosts(host.getName(), e.getMessage());
    }
    return found.build();
  }

  private List<Garbage> sweep(String hostId, boolean dryRun) {
    List<String> placed =
        store.read(tx -> tx.vms().onHost(hostId)).stream().map(vm -> vm.getVm().getId()).toList();
    SweepRequest request =
        SweepRequest.newBuilder().setDryRun(dryRun).addAllPlacedVmIds(placed).build();
    return agents
        .call(hostId, SWEEP_LIMIT, host -> MachineServiceGrpc.newBlockingStub(host).sweep(request))
        .getGarbageList();
  }

  private List<Garbage> removeUnneeded(String hostId, Duration grace, boolean dryRun) {
    if (dryRun) {
      return blobs.remove(hostId, tx -> tx.discards().unneededOn(hostId), true);
    }
    store.update(
        tx ->
            tx.discards()
                .unneededOn(hostId)
                .forEach(digest -> tx.discards().add(hostId, digest, grace)));
    return blobs.remove(hostId, tx -> tx.discards().dueOn(hostId), false);
  }

  private static void report(CollectGarbageResponse round) {
    for (Garbage garbage : round.getGarbageList()) {
      log.info(
          "Removed the {} {} from host {}",
          Choices.format(garbage.getKind()),
          garbage.getName(),
          garbage.getHost());
    }
    round
        .getSkippedHostsMap()
        .forEach((host, why) -> log.info("Garbage may stay on host {}: {}", host, why));
  }
}
