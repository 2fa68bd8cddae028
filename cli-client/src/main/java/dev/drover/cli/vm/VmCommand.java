package dev.drover.cli.vm;

import static com.google.protobuf.util.Durations.fromMillis;
import static dev.drover.cli.connection.Cluster.newRequestId;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.operation.Waiting;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.PauseVmRequest;
import dev.drover.v1.RebootVmRequest;
import dev.drover.v1.ResumeVmRequest;
import dev.drover.v1.StartVmRequest;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import java.time.Duration;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code drover vm}, with the commands that take a VM through its life. */
@Command(
    name = "vm",
    description = "Create, run and move VMs.",
    footer = "  drover vm run demo --name web")
public final class VmCommand {
  private static final String SKIP_BUTTON = "Cut the power, without pressing the button first.";
  private final Invocation invocation;

  public VmCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "create",
      description = "Create a VM, and leave it stopped.",
      footer = "  drover vm create demo --name web --cpus 2 --memory 1G")
  int create(@Mixin NewVm vm) {
    return createVm(vm, false);
  }

  @Command(
      name = "run",
      description = "Create a VM, and start it.",
      footer = "  drover vm run demo --name web --storage 10G --restart on-failure")
  int run(@Mixin NewVm vm) {
    return createVm(vm, true);
  }

  @Command(
      name = "start",
      description = "Boot stopped or crashed VMs.",
      footer = "  drover vm start web db")
  int start(@Mixin Targets targets) {
    return change(
        targets,
        vm ->
            vms()
                .startVm(
                    StartVmRequest.newBuilder().setVm(vm).setRequestId(newRequestId()).build()));
  }

  @Command(
      name = "stop",
      description = "Press the power button of VMs, wait, and then cut the power.",
      footer = "  drover vm stop web --timeout 10s")
  int stop(
      @Mixin Targets targets,
      @Option(
              names = {"-f", "--force"},
              description = SKIP_BUTTON)
          boolean force,
      @Option(
              names = "--timeout",
              paramLabel = "DURATION",
              description = "How long a guest gets to power off. Default: its host's setting.")
          @Nullable Duration timeout) {
    return change(
        targets,
        vm -> {
          var request = StopVmRequest.newBuilder().setVm(vm).setRequestId(newRequestId());
          if (timeout != null) {
            request.setTimeout(fromMillis(timeout.toMillis()));
          }
          return vms().stopVm(request.setForce(force).build());
        });
  }

  @Command(
      name = "reboot",
      description = "Stop running VMs, and boot them again.",
      footer = "  drover vm reboot web")
  int reboot(
      @Mixin Targets targets,
      @Option(
              names = {"-f", "--force"},
              description = SKIP_BUTTON)
          boolean force) {
    return change(
        targets,
        vm -> {
          var request = RebootVmRequest.newBuilder().setVm(vm).setRequestId(newRequestId());
          return vms().rebootVm(request.setForce(force).build());
        });
  }

  @Command(
      name = "pause",
      description = "Freeze running VMs in memory.",
      footer = "  drover vm pause web")
  int pause(@Mixin Targets targets) {
    return change(
        targets,
        vm ->
            vms()
                .pauseVm(
                    PauseVmRequest.newBuilder().setVm(vm).setRequestId(newRequestId()).build()));
  }

  @Command(
      name = "resume",
      description = "Let paused VMs run on.",
      footer = "  drover vm resume web")
  int resume(@Mixin Targets targets) {
    return change(
        targets,
        vm ->
            vms()
                .resumeVm(
                    ResumeVmRequest.newBuilder().setVm(vm).setRequestId(newRequestId()).build()));
  }

  @Command(
      name = "rm",
      aliases = "delete",
      description = "Delete VMs and their disks.",
      footer = "  drover vm rm web db --force")
  int delete(
      @Mixin Targets targets,
      @Option(
              names = {"-f", "--force"},
              description = "Even those that are running.")
          boolean force) {
    return change(
        targets,
        vm -> {
          var request = DeleteVmRequest.newBuilder().setVm(vm).setRequestId(newRequestId());
          return vms().deleteVm(request.setForce(force).build());
        });
  }

  private int createVm(NewVm vm, boolean start) {
    CreateVmRequest request = vm.toRequest(invocation, start);
    return change(List.of(vm.image), vm.waiting, _ -> vms().createVm(request));
  }

  private int change(Targets targets, Function<String, Operation> begin) {
    return change(targets.vms, targets.waiting, begin);
  }

  private int change(List<String> references, Waiting waiting, Function<String, Operation> begin) {
    return waiting.forEach(invocation, references, begin, VmCommand::resultOf, Vm::getName);
  }

  private VmServiceGrpc.VmServiceBlockingStub vms() {
    return invocation.cluster().vms();
  }

  /** Of a VM that is gone, only the id and the name are left. */
  static Vm resultOf(Operation done) {
    return done.hasVm()
        ? done.getVm()
        : Vm.newBuilder().setId(done.getTargetId()).setName(done.getTargetName()).build();
  }
}
