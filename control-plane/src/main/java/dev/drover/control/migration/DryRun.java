package dev.drover.control.migration;

import dev.drover.control.hosts.Hosts;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.scheduling.Demand;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.vms.Assignments;
import dev.drover.settings.Choices;
import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.transport.migration.Checks;
import dev.drover.v1.CheckMigrationRequest;
import dev.drover.v1.Host;
import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Kind;
import dev.drover.v1.MigrationPlan;
import dev.drover.v1.Vm;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * One migration that is only checked. Where {@link Ledger#begin} stops at the first obstacle, this
 * notes each and goes on.
 */
final class DryRun {
  /** The checks that stand for the scheduler's filters; HOST for any other. */
  private static final Map<String, Kind> KINDS_BY_FILTER =
      Map.of(
          "driver",
          Kind.DRIVER,
          "cpu-model",
          Kind.CPU,
          "capabilities",
          Kind.DEVICES,
          "mtu",
          Kind.NETWORKS,
          "cpus",
          Kind.ROOM,
          "memory",
          Kind.ROOM,
          "disk",
          Kind.DISK_SPACE);

  private final Hosts hosts;
  private final CheckMigrationRequest request;
  private final MigrationPlan.Builder plan = MigrationPlan.newBuilder();
  private final List<MigrationCheck> checks = new ArrayList<>();

  private DryRun(Hosts hosts, CheckMigrationRequest request) {
    this.hosts = hosts;
    this.request = request;
  }

  static MigrationPlan of(
      CheckMigrationRequest request, Store store, Hosts hosts, Preflight preflight) {
    var run = new DryRun(hosts, request);
    // It writes nothing, but only the store's writer may use the scheduler.
    store.write(run::checkRecords).map(preflight::run).ifPresent(run::add);
    return run.plan
        .addAllChecks(Checks.merge(run.checks))
        .setPossible(!Checks.anyFailed(run.checks))
        .build();
  }

  private void add(Preflight.Findings findings) {
    checks.addAll(findings.checks());
    findings.estimate().ifPresent(plan::setEstimate);
  }

  /** Returns what to ask the hosts, unless the VM has none. */
  private Optional<Preflight.Move> checkRecords(Transaction tx) {
    VmRecord record = tx.vms().resolve(request.getVm());
    Vm vm = record.getVm();
    boolean cold = Ledger.isCold(record);
    plan.setVm(vm.getName()).setSourceHost(vm.getHost()).setCold(cold);
    attempt(
        Kind.STATE,
        "it is " + Choices.format(vm.getState()),
        () -> Ledger.requireSettled(tx, record));
    attempt(
        Kind.DEVICES,
        "none ties it to its host",
        () -> Devices.requireMovable(vm.getSpec(), vm.getName()));
    if (vm.getHostId().isEmpty()) {
      return Optional.empty();
    }
    Optional<Host> destination = destinationOf(tx, record);
    destination.ifPresent(host -> checkFit(host, Ledger.demandOf(tx, record, host.getId()), vm));
    return Optional.of(
        new Preflight.Move(
            Assignments.of(tx, record),
            vm.getHostId(),
            destination.map(Host::getId).orElse(""),
            cold,
            request.getLimits()));
  }

  private Optional<Host> destinationOf(Transaction tx, VmRecord record) {
    if (request.getHost().isEmpty()) {
      Decision decision = hosts.choose(Ledger.demandOf(tx, record, ""));
      decision.host().map(Host::getName).ifPresent(plan::setDestinationHost);
      checks.add(
          decision.host().isPresent()
              ? Checks.passed(Kind.HOST, plan.getDestinationHost() + " is the scheduler's choice")
              : Checks.failed(
                  Kind.HOST,
                  decision.explanation().getSummary() + "; name one with --to for all its checks"));
      return decision.host();
    }
    Host named = tx.hosts().resolve(request.getHost());
    plan.setDestinationHost(named.getName());
    attempt(
        Kind.HOST,
        named.getName() + " is ready and allowed",
        () -> Ledger.requireEligible(tx, named, record.getVm()));
    return Optional.of(named).filter(host -> !host.getId().equals(record.getVm().getHostId()));
  }

  private void checkFit(Host host, Demand demand, Vm vm) {
    hosts
        .objections(host, demand)
        .forEach(
            (filter, why) ->
                checks.add(
                    Checks.failed(
                        KINDS_BY_FILTER.getOrDefault(filter, Kind.HOST),
                        host.getName() + " " + why)));
    checks.add(
        Checks.passed(
            Kind.ROOM,
            "there is room for %d CPU%s and %s of memory"
                .formatted(
                    vm.getSpec().getCpus(),
                    vm.getSpec().getCpus() == 1 ? "" : "s",
                    new DataSize(vm.getSpec().getMemoryBytes()))));
    String vmm = Choices.format(host.getDriver()) + " " + host.getVmmVersion();
    checks.add(
        plan.getCold()
            ? Checks.skipped(Kind.DRIVER, "the VM has no VMM, and will boot with " + vmm)
            : Checks.passed(Kind.DRIVER, vmm));
    checks.add(
        plan.getCold()
            ? Checks.skipped(Kind.CPU, "the VM has no VMM")
            : Checks.passed(Kind.CPU, "it has all features of the source's"));
  }

  private void attempt(Kind kind, String ifPassed, Runnable requirement) {
    try {
      requirement.run();
      checks.add(Checks.passed(kind, ifPassed));
    } catch (DroverException e) {
      checks.add(Checks.failed(kind, e.getMessage()));
    }
  }
}
