package dev.drover.cli.vm;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.operation.OperationWatch;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Text;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationProgress;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover vm migrate}. */
@Command(
    name = "migrate",
    description = "Move a VM to another host while it runs, with its disks and console.",
    footer = "  drover vm migrate web --to host-2")
public final class MigrateCommand implements Runnable {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = Targets.REFERENCE)
  private String vm = "";

  @Option(names = "--to", paramLabel = "HOST", description = "Default: the scheduler's choice.")
  private String host = "";

  @Mixin private Waiting waiting = new Waiting();

  public MigrateCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public void run() {
    var request =
        MigrateVmRequest.newBuilder()
            .setVm(vm)
            .setHost(host)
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
    return "%s moved from %s to %s: paused for %s, sent %s of disk and %s of memory"
        .formatted(
            vm.getName(),
            progress.getSourceHost(),
            progress.getDestinationHost(),
            Text.duration(progress.getPause()),
            Text.size(progress.getDiskBytes()),
            Text.size(progress.getMemoryBytes()));
  }
}
