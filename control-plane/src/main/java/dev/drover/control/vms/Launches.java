package dev.drover.control.vms;

import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Store;
import dev.drover.v1.DescribeLaunchRequest;
import dev.drover.v1.Launch;
import dev.drover.v1.Vm;
import java.time.Duration;

/** Asks a VM's host how it starts the VMM, since only the code that launches it can tell. */
public final class Launches {
  private static final Duration CALL_LIMIT = Duration.ofSeconds(15);

  private final Store store;
  private final Agents agents;

  public Launches(Store store, Agents agents) {
    this.store = store;
    this.agents = agents;
  }

  public Launch describe(String reference) {
    Vm vm = store.read(tx -> tx.vms().resolve(reference)).getVm();
    if (vm.getHostId().isEmpty()) {
      throw Refusals.wrongState(vm, "describe the launch of");
    }
    DescribeLaunchRequest request = DescribeLaunchRequest.newBuilder().setVm(vm.getId()).build();
    return agents.call(
        vm.getHostId(),
        CALL_LIMIT,
        host -> MachineServiceGrpc.newBlockingStub(host).describeLaunch(request));
  }
}
