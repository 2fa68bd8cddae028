package dev.drover.cli.vm;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.Waiting;
import dev.drover.settings.DataSize;
import dev.drover.v1.Operation;
import dev.drover.v1.Resize;
import dev.drover.v1.ResizeVmRequest;
import dev.drover.v1.Vm;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm resize}. */
@Command(
    name = "resize",
    description = "Change the sizes of a running or stopped VM. What is not given stays as it is.",
    footer = "  drover vm resize web --cpus 4 --memory 2G --disk root=20G")
public final class ResizeCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = Targets.REFERENCE)
  private String vm = "";

  @Option(names = "--cpus", paramLabel = "N", description = "Virtual CPUs.")
  private @Nullable Integer cpus;

  @Option(
      names = "--memory",
      paramLabel = "SIZE",
      description = "While it runs, no less than it booted with.")
  private @Nullable DataSize memory;

  @Option(
      names = "--balloon",
      paramLabel = "SIZE",
      description = "How much of its memory the guest is asked to leave unused; 0 gives all back.")
  private @Nullable DataSize balloon;

  @Option(names = "--zone", paramLabel = "ID=SIZE", description = "A memory zone; repeatable.")
  private Map<String, DataSize> zones = new LinkedHashMap<>();

  @Option(
      names = "--disk",
      paramLabel = "ID=SIZE",
      description = "A disk, which can only grow; 'root' is the root disk. Repeatable.")
  private Map<String, DataSize> disks = new LinkedHashMap<>();

  @Mixin private Waiting waiting = new Waiting();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public ResizeCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    Resize resize = toResize();
    Usage.refuseIf(
        command,
        resize.equals(Resize.getDefaultInstance()),
        "give at least one of --cpus, --memory, --balloon, --zone and --disk");
    var request =
        ResizeVmRequest.newBuilder()
            .setVm(vm)
            .setRequestId(Cluster.newRequestId())
            .setResize(resize)
            .build();
    return waiting.forEach(
        invocation,
        List.of(vm),
        _ -> invocation.cluster().vms().resizeVm(request),
        Operation::getVm,
        Vm::getName);
  }

  private Resize toResize() {
    var resize = Resize.newBuilder();
    if (cpus != null) {
      Usage.requirePositive(command, "--cpus", cpus);
      resize.setCpus(cpus);
    }
    if (memory != null) {
      Usage.requirePositive(command, "--memory", memory.bytes());
      resize.setMemoryBytes(memory.bytes());
    }
    if (balloon != null) {
      resize.setBalloonBytes(balloon.bytes());
    }
    zones.forEach((id, size) -> resize.putZoneBytes(id, size.bytes()));
    disks.forEach((id, size) -> resize.putDiskBytes(id, size.bytes()));
    return resize.build();
  }
}
