package dev.drover.control.console;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.TIMED_OUT;

import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Store;
import dev.drover.control.tasks.Workers;
import dev.drover.control.vms.Refusals;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.Vm;
import java.time.Duration;
import java.util.Optional;

/** Serves Attach on the control plane, by attaching to the VM's agent in the viewer's stead. */
public final class ConsoleRelay {
  /** How long a host gets to hear of a VM that has just been placed on it. */
  private static final Duration PATIENCE = Duration.ofSeconds(10);

  private static final Duration BETWEEN_TRIES = Duration.ofMillis(50);

  private final Store store;
  private final Agents agents;
  private final TimeScale timeScale;

  public ConsoleRelay(Store store, Agents agents, TimeScale timeScale) {
    this.store = store;
    this.agents = agents;
    this.timeScale = timeScale;
  }

  public void serve(ServerStream<AttachRequest, AttachResponse> viewer)
      throws InterruptedException {
    AttachOpen asked = viewer.expect("its first message, `open`").getOpen();
    if (asked.getVm().isEmpty()) {
      throw new DroverException(
          INVALID_REQUEST, "the first message of Attach must be `open`, and must name a VM");
    }
    Vm vm = store.read(tx -> tx.vms().resolve(asked.getVm())).getVm();
    if (vm.getState() == Vm.State.PENDING) {
      throw Refusals.wrongState(vm, "attach to");
    }
    AttachOpen open = asked.toBuilder().setVm(vm.getId()).build();
    Leg leg = connect(vm.getHostId(), open);
    Attached attached = leg.attached();
    viewer.send(AttachResponse.newBuilder().setAttached(attached).build());

    var input = new InputQueue();
    var output = new Output(viewer, attached.getOffset());
    try (var reader = new Workers()) {
      reader.start("console input", () -> input.fillFrom(viewer));
      for (var next = relay(leg, input, output);
          next.isPresent();
          next = relay(leg, input, output)) {
        AttachOpen onward =
            open.toBuilder()
                .setDevice(attached.getDevice())
                .setFromOffset(output.nextOffset())
                .build();
        leg = connect(next.get(), onward);
      }
    }
  }

  private Optional<String> relay(Leg leg, InputQueue input, Output output) {
    try (leg) {
      return leg.relay(input, output);
    } catch (DroverException e) {
      throw agents.explain(leg.hostId(), e);
    }
  }

  /** A host that does not know the VM has not heard of it yet, or no longer has it. */
  private Leg connect(String likelyHostId, AttachOpen open) throws InterruptedException {
    long start = System.nanoTime();
    String hostId = likelyHostId;
    while (true) {
      try {
        String tried = hostId;
        return agents.open(tried, channel -> Leg.open(tried, channel, open));
      } catch (DroverException e) {
        if (e.reason() != RESOURCE_NOT_FOUND) {
          throw e;
        }
      }
      Thread.sleep(BETWEEN_TRIES);
      Vm vm = store.read(tx -> tx.vms().get(open.getVm())).getVm();
      if (System.nanoTime() - start > timeScale.apply(PATIENCE).toNanos()) {
        throw new DroverException(
            TIMED_OUT,
            "host '%s' has no console for VM '%s' yet; try again once the VM has been created"
                .formatted(vm.getHost(), vm.getName()));
      }
      hostId = vm.getHostId();
    }
  }
}
