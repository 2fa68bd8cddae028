package dev.drover.cli.console;

import dev.drover.cli.connection.Reconnection;
import dev.drover.cli.event.VmWatch;
import dev.drover.cli.invocation.Invocation;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ReadVmmLogRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.VmmOutput;
import java.util.List;
import java.util.Optional;

/** Prints a VMM's log. Each host has its own, and it has no offsets to resume from. */
final class VmmLog {
  private final Invocation invocation;
  private final Screen screen;
  private final ReadVmmLogRequest.Builder request;
  private final Reconnection reconnection;
  private Vm vm;

  VmmLog(Invocation invocation, Screen screen, Vm vm, ReadVmmLogRequest request) {
    this.invocation = invocation;
    this.screen = screen;
    this.vm = vm;
    this.request = request.toBuilder();
    this.reconnection = invocation.cluster().reconnection();
  }

  /** Prints what the present host sends. */
  void print() {
    var service = ConsoleServiceGrpc.newStub(invocation.cluster().channel());
    try (ClientStream<VmmOutput, ReadVmmLogRequest> log =
        ClientStream.open(service::readVmmLog, request.build())) {
      for (VmmOutput piece = log.receive(); piece != null; piece = log.receive()) {
        screen.replay(piece.getData());
      }
    }
  }

  /** Prints the log of each host in turn, until the VM is deleted. */
  void follow() {
    request.setFollow(true);
    while (true) {
      printUntilGone();
      Optional<Vm> moved = awaitNextPlacement();
      if (moved.isEmpty()) {
        screen.tell("the VM was deleted");
        return;
      }
      goOnAt(moved.get());
    }
  }

  private void printUntilGone() {
    // A VMM may print nothing for days, so a call that has worked is the only sign of life.
    reconnection.connected();
    boolean broken = false;
    while (true) {
      try {
        if (broken) {
          prepareToResume();
        }
        print();
        return;
      } catch (RuntimeException e) {
        reconnection.awaitRetry(DroverException.from(e), screen::tellOfOutage);
        broken = true;
      }
    }
  }

  /** Returns only once the VM's host answers again. */
  private void prepareToResume() {
    Vm latest = invocation.cluster().vm(vm.getId());
    request.setTailLines(0).setFollow(false);
    print();
    request.setFollow(true);
    reconnection.connected();
    if (latest.getEpoch() == vm.getEpoch()) {
      screen.tell("reconnected; what the VMM printed meanwhile is left out");
    } else {
      goOnAt(latest);
    }
  }

  private void goOnAt(Vm moved) {
    vm = moved;
    request.clearTailLines();
    screen.tell("the VM moved to %s; the log of its VMM there follows".formatted(moved.getHost()));
  }

  /** A host lets go of a VM before the control plane has recorded where it went. */
  private Optional<Vm> awaitNextPlacement() {
    try (var watch = new VmWatch(invocation, List.of(vm.getId()))) {
      var _ = watch.awaitChanges();
      while (watch.vms().stream().anyMatch(seen -> seen.getEpoch() == vm.getEpoch())) {
        var _ = watch.awaitChanges();
      }
      return watch.vms().stream().findFirst();
    }
  }
}
