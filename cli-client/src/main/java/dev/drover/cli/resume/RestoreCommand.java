package dev.drover.cli.resume;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.Waiting;
import dev.drover.v1.Operation;
import dev.drover.v1.RestoreVmRequest;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm restore}. */
@Command(
    name = "restore",
    description = "Take a VM back to one of its snapshots. It keeps its id, host and consoles.",
    footer = {"  drover vm restore web --from-dir /srv/warm", "  drover vm restore web warm"})
public final class RestoreCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(index = "0", paramLabel = "VM", description = "A VM's name, id or id prefix.")
  private String vm = "";

  @Option(
      names = {"-f", "--force"},
      description = "With --from-dir, even if it holds another VM's snapshot.")
  private boolean force;

  @Mixin private Origin origin = new Origin();
  @Mixin private Resuming resuming = new Resuming();
  @Mixin private Waiting waiting = new Waiting();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public RestoreCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() throws IOException {
    Usage.refuseIf(
        command,
        force && !origin.isDirectory(),
        "--force needs --from-dir; to start another VM's snapshot, use 'drover vm clone'");
    var request =
        RestoreVmRequest.newBuilder()
            .setRequestId(Cluster.newRequestId())
            .setVm(vm)
            .setForce(force)
            .setOptions(resuming.toOptions());
    return origin.use(
        invocation,
        () -> invocation.cluster().vm(vm).getHost(),
        snapshot -> restore(request.setSnapshot(snapshot).build()));
  }

  private int restore(RestoreVmRequest request) {
    return waiting.forEach(
        invocation,
        List.of(vm),
        _ -> invocation.cluster().vms().restoreVm(request),
        Operation::getVm,
        Vm::getName);
  }
}
