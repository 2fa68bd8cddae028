package dev.drover.cli.vm;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.v1.PressPowerButtonRequest;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.Vm;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** A command that signals guests, and does not wait for what they make of it. */
public abstract sealed class SignalCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "VM", arity = "1..*", description = Targets.REFERENCE)
  private List<String> references = List.of();

  private SignalCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  abstract void send(Cluster cluster, String vmId);

  @Override
  public Integer call() {
    return invocation.forEach(references, this::signal, Vm::getName);
  }

  private Vm signal(String reference) {
    Vm vm = invocation.cluster().vm(reference);
    send(invocation.cluster(), vm.getId());
    return vm;
  }

  /** {@code drover vm nmi}. */
  @Command(
      name = "nmi",
      description = "Send running guests a non-maskable interrupt.",
      footer = "  drover vm nmi web")
  public static final class Nmi extends SignalCommand {
    public Nmi(Invocation invocation) {
      super(invocation);
    }

    @Override
    void send(Cluster cluster, String vmId) {
      var _ = cluster.vms().sendNmi(SendNmiRequest.newBuilder().setVm(vmId).build());
    }
  }

  /** {@code drover vm power-button}. */
  @Command(
      name = "power-button",
      description = "Press the power button of running VMs once, and leave the rest to the guests.",
      footer = "  drover vm power-button web db")
  public static final class PowerButton extends SignalCommand {
    public PowerButton(Invocation invocation) {
      super(invocation);
    }

    @Override
    void send(Cluster cluster, String vmId) {
      var request = PressPowerButtonRequest.newBuilder().setVm(vmId).build();
      var _ = cluster.vms().pressPowerButton(request);
    }
  }
}
