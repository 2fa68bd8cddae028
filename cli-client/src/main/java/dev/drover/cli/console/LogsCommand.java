package dev.drover.cli.console;

import dev.drover.cli.invocation.Invocation;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.Vm;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover vm logs}. */
@Command(
    name = "logs",
    description = {
      "Print what a VM's console has shown since its first boot, whether or not the VM runs.",
      "A pipe gets the exact bytes. A terminal gets them without the queries that it would answer."
    },
    footer = "  drover vm logs web --tail 20 --follow")
public final class LogsCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", description = "A VM's name, id or id prefix.")
  private String reference = "";

  @Option(
      names = {"-f", "--follow"},
      description = "Go on printing, through restarts and migrations, until the VM is deleted.")
  private boolean follow;

  @Option(names = "--tail", paramLabel = "N", description = "Begin with only the last N lines.")
  private @Nullable Integer tail;

  @Option(names = "--vmm", description = "Print the VMM's own log instead.")
  private boolean vmm;

  @Option(
      names = "--device",
      paramLabel = "DEVICE",
      description = "serial or virtio. Default: the VM's primary console.")
  private ConsoleDevice device = ConsoleDevice.CONSOLE_DEVICE_UNSPECIFIED;

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public LogsCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() throws InterruptedException {
    if (tail != null && tail < 0) {
      throw new ParameterException(command.commandLine(), "--tail cannot be negative");
    }
    if (vmm && device != ConsoleDevice.CONSOLE_DEVICE_UNSPECIFIED) {
      throw new ParameterException(command.commandLine(), "give --vmm or --device, not both");
    }
    // All later calls go by id, since the name could come to mean another VM.
    Vm vm = invocation.cluster().vm(reference);
    var screen = new Screen(invocation.stdio());
    if (vmm) {
      printVmmLog(vm, screen);
    } else {
      printConsoleLog(vm, screen);
    }
    screen.endLine();
    return ExitCode.OK;
  }

  private void printConsoleLog(Vm vm, Screen screen) throws InterruptedException {
    var request = ReadConsoleLogRequest.newBuilder().setVm(vm.getId()).setDevice(device);
    if (tail != null) {
      request.setTailLines(tail);
    }
    var log = new ConsoleLog(invocation.cluster(), screen, request.build());
    log.print();
    if (follow) {
      log.follow();
    }
  }

  private void printVmmLog(Vm vm, Screen screen) {
    var request = ReadVmmLogRequest.newBuilder().setVm(vm.getId());
    if (tail != null) {
      request.setTailLines(tail);
    }
    var log = new VmmLog(invocation, screen, vm, request.build());
    if (follow) {
      log.follow();
    } else {
      log.print();
    }
  }
}
