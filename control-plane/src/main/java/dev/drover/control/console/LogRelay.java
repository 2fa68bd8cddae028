package dev.drover.control.console;

import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Store;
import dev.drover.control.vms.Refusals;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ReadConsoleLogRequest;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmmOutput;

/** Streams a VM's logs from its host, no faster than the reader takes them. */
public final class LogRelay {
  private final Store store;
  private final Agents agents;

  public LogRelay(Store store, Agents agents) {
    this.store = store;
    this.agents = agents;
  }

  public void sendConsoleLog(ReadConsoleLogRequest request, ServerStream<?, ConsoleOutput> reader) {
    Vm vm = placed(request.getVm());
    ReadConsoleLogRequest byId = request.toBuilder().setVm(vm.getId()).build();
    agents.relay(
        vm.getHostId(),
        host -> ClientStream.open(ConsoleServiceGrpc.newStub(host)::readConsoleLog, byId),
        reader);
  }

  public void sendVmmLog(ReadVmmLogRequest request, ServerStream<?, VmmOutput> reader) {
    Vm vm = placed(request.getVm());
    ReadVmmLogRequest byId = request.toBuilder().setVm(vm.getId()).build();
    agents.relay(
        vm.getHostId(),
        host -> ClientStream.open(ConsoleServiceGrpc.newStub(host)::readVmmLog, byId),
        reader);
  }

  private Vm placed(String reference) {
    Vm vm = store.read(tx -> tx.vms().resolve(reference)).getVm();
    if (vm.getState() == Vm.State.PENDING) {
      throw Refusals.wrongState(vm, "read the log of");
    }
    return vm;
  }
}
