package dev.drover.cli.vm;

import com.google.protobuf.util.Durations;
import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.OperationWatch;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Text;
import dev.drover.settings.DataSize;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.CheckMigrationRequest;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationLimits;
import dev.drover.v1.MigrationPlan;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import java.time.Duration;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm migrate}. */
@Command(
    name = "migrate",
    description = "Move a VM to another host, running or not, with its disks and console.",
    footer = {
      "  drover vm migrate web --to host-2",
      "  drover vm migrate web --max-downtime 500ms --bandwidth 100M --dry-run"
    })
public final class MigrateCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = Targets.REFERENCE)
  private String vm = "";

  @Option(names = "--to", paramLabel = "HOST", description = "Default: the scheduler's choice.")
  private String host = "";

  @Option(
      names = "--max-downtime",
      paramLabel = "D",
      description = "Roll back rather than pause the guest for longer. Default: only warn.")
  private @Nullable Duration maxDowntime;

  @Option(
      names = "--bandwidth",
      paramLabel = "SIZE",
      description = "The most to send each second. Default: no limit.")
  private @Nullable DataSize bandwidth;

  @Option(
      names = "--timeout",
      paramLabel = "D",
      description = "Roll back after this long. Default: the source's migration_timeout.")
  private @Nullable Duration timeout;

  @Option(
      names = "--dry-run",
      description = "Only show each check, and the expected bytes and pause. Exit 1 if one fails.")
  private boolean dryRun;

  @Mixin private Waiting waiting = new Waiting();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public MigrateCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    Usage.refuseIf(
        command, dryRun && waiting.isSkipped(), "--dry-run starts nothing, so leave out --no-wait");
    MigrationLimits limits = limits();
    if (dryRun) {
      return check(limits);
    }
    migrate(limits);
    return ExitCode.OK;
  }

  private MigrationLimits limits() {
    MigrationLimits.Builder limits = MigrationLimits.newBuilder();
    if (maxDowntime != null) {
      Usage.requirePositive(command, "--max-downtime", maxDowntime.toMillis());
      limits.setMaxDowntime(Durations.fromMillis(maxDowntime.toMillis()));
    }
    if (bandwidth != null) {
      Usage.requirePositive(command, "--bandwidth", bandwidth.bytes());
      limits.setBandwidthBytes(bandwidth.bytes());
    }
    if (timeout != null) {
      Usage.requirePositive(command, "--timeout", timeout.toMillis());
      limits.setTimeout(Durations.fromMillis(timeout.toMillis()));
    }
    return limits.build();
  }

  private int check(MigrationLimits limits) {
    var request = CheckMigrationRequest.newBuilder().setVm(vm).setHost(host).setLimits(limits);
    // Not the usual deadline: each host gets a minute to answer.
    MigrationPlan plan =
        VmServiceGrpc.newBlockingStub(invocation.cluster().channel())
            .checkMigration(request.build());
    invocation.printer().one(plan, PlanText::of);
    return plan.getPossible() ? ExitCode.OK : ExitCode.SOFTWARE;
  }

  private void migrate(MigrationLimits limits) {
    var request =
        MigrateVmRequest.newBuilder()
            .setVm(vm)
            .setHost(host)
            .setLimits(limits)
            .setRequestId(Cluster.newRequestId())
            .build();
    var service = VmServiceGrpc.newStub(invocation.cluster().channel());
    Operation started;
    // The rest is followed as an operation, since that can be resumed if the connection breaks.
    try (ClientStream<Operation, MigrateVmRequest> updates =
        ClientStream.open(service::migrateVm, request)) {
      started = updates.expect("the migration began");
    }
    if (waiting.isSkipped()) {
      invocation.printer().one(started, Operation::getId);
    } else {
      Operation done = new OperationWatch(invocation, started).awaitSuccess(1);
      invocation
          .printer()
          .one(VmCommand.resultOf(done), moved -> summary(moved, done.getMigration()));
    }
  }

  private static String summary(Vm vm, MigrationProgress progress) {
    String route =
        "from %s to %s".formatted(progress.getSourceHost(), progress.getDestinationHost());
    String disk = Text.size(progress.getDiskBytes());
    return progress.getCold()
        ? "%s moved cold %s: sent %s of disk".formatted(vm.getName(), route, disk)
        : "%s moved %s: paused for %s, sent %s of disk and %s of memory"
            .formatted(
                vm.getName(),
                route,
                Text.duration(progress.getPause()),
                disk,
                Text.size(progress.getMemoryBytes()));
  }
}
