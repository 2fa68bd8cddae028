package dev.drover.control.relocation;

import com.google.common.collect.Comparators;
import com.google.protobuf.util.Timestamps;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.migration.Migrations;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.scheduling.Fleet;
import dev.drover.control.scheduling.Planner;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Workers;
import dev.drover.v1.Host;
import dev.drover.v1.Operation;
import dev.drover.v1.RebalancePlan;
import dev.drover.v1.RebalanceRequest;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Plans rebalances, on a copy of the fleet so that no write waits, and begins them. */
public final class Rebalancer {
  private static final Logger log = LoggerFactory.getLogger(Rebalancer.class);
  private static final Duration LONGEST_BETWEEN_LOOKS = Duration.ofMinutes(1);

  private record Survey(Fleet fleet, List<Demand> movable, int skippedHosts, int skippedVms) {}

  private final Store store;
  private final Hosts hosts;
  private final Relocations relocations;
  private final int defaultThreshold;

  public Rebalancer(Store store, Hosts hosts, Relocations relocations, int defaultThreshold) {
    this.store = store;
    this.hosts = hosts;
    this.relocations = relocations;
    this.defaultThreshold = defaultThreshold;
  }

  /** Zero stands for the cluster's threshold. */
  public RebalancePlan plan(int thresholdPercent) {
    return plan(thresholdPercent, false);
  }

  public Operation rebalance(RebalanceRequest request) {
    RebalancePlan plan = plan(request.getThresholdPercent());
    return Operations.begin(
        store,
        request.getRequestId(),
        request,
        tx -> relocations.rebalance(tx, request, plan, false));
  }

  /** Rebalances whenever that helps, but no sooner than {@code cooldown} after the last time. */
  public void automate(Workers workers, Duration cooldown) {
    workers.every(
        Comparators.min(cooldown, LONGEST_BETWEEN_LOOKS),
        "rebalancing",
        () -> rebalanceIfDue(cooldown));
  }

  private void rebalanceIfDue(Duration cooldown) {
    if (!store.read(tx -> isDue(tx, cooldown))) {
      return;
    }
    RebalancePlan plan = plan(0, true);
    if (plan.getMovesCount() > 0) {
      store.update(
          tx -> {
            if (isDue(tx, cooldown)) {
              Operation begun =
                  relocations.rebalance(tx, RebalanceRequest.getDefaultInstance(), plan, true);
              log.info(
                  "Began {}, since loads are {}% apart", begun.getName(), plan.getGapPercent());
            }
          });
    }
  }

  private boolean isDue(Transaction tx, Duration cooldown) {
    long cooled = tx.now().minus(cooldown).toEpochMilli();
    return !relocations.isAnyRunning()
        && tx.operations().newestOn(Relocations.CLUSTER).stream()
            .allMatch(
                last -> last.hasEndTime() && Timestamps.toMillis(last.getEndTime()) <= cooled);
  }

  private RebalancePlan plan(int thresholdPercent, boolean neverBack) {
    Survey survey = store.read(tx -> survey(tx, neverBack));
    RebalancePlan.Builder plan =
        Planner.plan(
            survey.fleet(),
            survey.movable(),
            thresholdPercent == 0 ? defaultThreshold : thresholdPercent);

    return plan.setSkippedHostCount(survey.skippedHosts())
        .setSkippedVmCount(survey.skippedVms())
        .build();
  }

  private Survey survey(Transaction tx, boolean neverBack) {
    Fleet fleet = hosts.index(tx);
    List<Host> open = fleet.openHosts();
    List<Demand> movable = new ArrayList<>();

    int skippedVms = 0;
    for (Host host : open) {
      for (VmRecord record : tx.vms().onHost(host.getId())) {
        if (Mobility.isFree(record.getVm())) {
          List<String> avoided = neverBack ? record.getLeftHostIdsList() : List.of();
          movable.add(Migrations.demandOf(tx, record).avoiding(avoided));

        } else {
          skippedVms++;
        }
      }
    }
    return new Survey(fleet, movable, fleet.size() - open.size(), skippedVms);
  }
}
