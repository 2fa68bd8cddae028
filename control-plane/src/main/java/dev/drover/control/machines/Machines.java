package dev.drover.control.machines;

import static dev.drover.v1.ErrorReason.UNSUPPORTED;

import com.google.common.collect.Sets;
import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.agent.v1.MachineServiceGrpc.MachineServiceBlockingStub;
import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Store;
import dev.drover.control.vms.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.Counters;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.DumpCoreRequest;
import dev.drover.v1.DumpCoreResponse;
import dev.drover.v1.GetCountersRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Launch;
import dev.drover.v1.PressPowerButtonRequest;
import dev.drover.v1.PressPowerButtonResponse;
import dev.drover.v1.SendNmiRequest;
import dev.drover.v1.SendNmiResponse;
import dev.drover.v1.Vm;
import io.grpc.StatusRuntimeException;
import java.time.Duration;
import java.util.EnumSet;
import java.util.Set;
import java.util.function.Function;

/** The calls that a VM's host answers at once, and that change nothing that is stored. */
public final class Machines {
  private static final Duration CALL_LIMIT = Duration.ofSeconds(15);

  /** A guest that hangs on its way down is among those that most need looking into. */
  private static final Set<Vm.State> RUNNING = Set.of(Vm.State.RUNNING, Vm.State.STOPPING);

  private static final Set<Vm.State> IN_MEMORY = Sets.union(RUNNING, Set.of(Vm.State.PAUSED));
  private static final Set<Vm.State> PLACED = EnumSet.complementOf(EnumSet.of(Vm.State.PENDING));

  private final Store store;
  private final Agents agents;

  public Machines(Store store, Agents agents) {
    this.store = store;
    this.agents = agents;
  }

  /** Asks the host, since only the code that launches a VMM can tell how. */
  public Launch describeLaunch(DescribeLaunchRequest request) {
    Vm vm = resolve(request.getVm(), PLACED, "describe the launch of");
    return call(vm, host -> host.describeLaunch(request.toBuilder().setVm(vm.getId()).build()));
  }

  public Counters counters(GetCountersRequest request) {
    Vm vm = resolve(request.getVm(), IN_MEMORY, "read the counters of");
    return call(vm, host -> host.getCounters(request.toBuilder().setVm(vm.getId()).build()));
  }

  public SendNmiResponse sendNmi(SendNmiRequest request) {
    Vm vm = resolve(request.getVm(), RUNNING, "send an NMI to");
    return callOnce(vm, host -> host.sendNmi(request.toBuilder().setVm(vm.getId()).build()));
  }

  public PressPowerButtonResponse pressPowerButton(PressPowerButtonRequest request) {
    Vm vm = resolve(request.getVm(), RUNNING, "press the power button of");
    return callOnce(
        vm, host -> host.pressPowerButton(request.toBuilder().setVm(vm.getId()).build()));
  }

  public void dumpCore(DumpCoreRequest request, ServerStream<?, DumpCoreResponse> reader) {
    Vm vm = resolve(request.getVm(), IN_MEMORY, "dump the core of");
    if (!store
        .read(tx -> tx.hosts().get(vm.getHostId()))
        .getCapabilitiesList()
        .contains(Host.Capability.CORE_DUMP)) {
      throw new DroverException(
          UNSUPPORTED,
          "cannot dump the core of VM '%s': the VMM of host '%s' was built without core dumps; save a snapshot to get its memory"
              .formatted(vm.getName(), vm.getHost()));
    }
    DumpCoreRequest byId = request.toBuilder().setVm(vm.getId()).build();
    agents.relay(
        vm.getHostId(),
        host -> ClientStream.open(MachineServiceGrpc.newStub(host)::dumpCore, byId),
        reader);
  }

  private Vm resolve(String reference, Set<Vm.State> allowed, String verb) {
    Vm vm = store.read(tx -> tx.vms().resolve(reference)).getVm();
    if (!allowed.contains(vm.getState())) {
      throw Refusals.wrongState(vm, verb);
    }
    return vm;
  }

  private <T> T call(Vm vm, Function<MachineServiceBlockingStub, T> call) {
    return agents.call(
        vm.getHostId(), CALL_LIMIT, host -> call.apply(MachineServiceGrpc.newBlockingStub(host)));
  }

  /**
   * A call that broke off may have arrived, and {@link Agents} repeats no failure with a reason.
   */
  private <T> T callOnce(Vm vm, Function<MachineServiceBlockingStub, T> call) {
    return call(
        vm,
        host -> {
          try {
            return call.apply(host);
          } catch (StatusRuntimeException e) {
            throw agents.explain(vm.getHostId(), DroverException.from(e));
          }
        });
  }
}
