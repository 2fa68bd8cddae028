package dev.drover.cli.vm;

import static com.google.protobuf.util.Durations.fromMillis;
import static dev.drover.cli.connection.Cluster.newRequestId;

import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.operation.OperationWatch;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Details;
import dev.drover.cli.output.Text;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.ListVmsResponse;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.MigrationProgress;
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
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover vm}. */
@Command(
    name = "vm",
    description = "Create, run and move VMs.",
    footer = "  drover vm run demo --name web")
public final class VmCommand {
  private static final String SKIP_BUTTON = "Cut the power, without pressing the button first.";
  private static final List<Column<Vm>> COLUMNS =
      List.of(
          new Column<>("NAME", Vm::getName),
          new Column<>("ID", Vm::getId),
          new Column<>("STATE", Vm::getState),
          new Column<>("HOST", Vm::getHost),
          new Column<>("IMAGE", vm -> vm.getSpec().getImage()),
          new Column<>("CPUS", vm -> vm.getSpec().getCpus()),
          new Column<>("MEMORY", vm -> Text.size(vm.getSpec().getMemoryBytes())),
          new Column<>("AGE", vm -> Text.age(vm.getCreateTime())));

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

  @Command(
      name = "migrate",
      description = "Move a VM to another host while it runs, with its disks and console.",
      footer = "  drover vm migrate web --to host-2")
  void migrate(
      @Parameters(paramLabel = "VM", description = Targets.REFERENCE) String vm,
      @Option(
              names = "--to",
              paramLabel = "HOST",
              defaultValue = "",
              description = "Default: the scheduler's choice.")
          String host,
      @Mixin Waiting waiting) {
    var request =
        MigrateVmRequest.newBuilder().setVm(vm).setHost(host).setRequestId(newRequestId()).build();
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
      invocation.printer().one(resultOf(done), moved -> summary(moved, done.getMigration()));
    }
  }

  @Command(
      name = "ls",
      aliases = "list",
      description = "List VMs.",
      footer = "  drover vm ls --selector team=web --format json")
  void list(
      @Option(
              names = {"-l", "--selector"},
              paramLabel = "KEY=VALUE",
              description = "Only VMs with this label; repeatable.")
          @Nullable Map<String, String> selector,
      @Option(
              names = "--host",
              paramLabel = "HOST",
              defaultValue = "",
              description = "Only VMs on this host.")
          String host) {
    var request = ListVmsRequest.newBuilder().setPageSize(Pages.SIZE).setHost(host);
    if (selector != null) {
      request.putAllSelector(selector);
    }
    List<Vm> found =
        Pages.all(
            token -> vms().listVms(request.setPageToken(token).build()),
            ListVmsResponse::getVmsList,
            ListVmsResponse::getNextPageToken);
    invocation.printer().table(found, COLUMNS);
  }

  @Command(
      name = "inspect",
      aliases = "get",
      description = "Show all that is known of VMs.",
      footer = "  drover vm inspect web --format yaml")
  int inspect(
      @Parameters(paramLabel = "VM", arity = "1..*", description = Targets.REFERENCE)
          List<String> references) {
    return invocation.forEach(references, invocation.cluster()::vm, Details::of);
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
  private static Vm resultOf(Operation done) {
    return done.hasVm()
        ? done.getVm()
        : Vm.newBuilder().setId(done.getTargetId()).setName(done.getTargetName()).build();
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
