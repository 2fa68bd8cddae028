package dev.drover.control.guest;

import static dev.drover.v1.ErrorReason.GUEST_FAILED;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.TIMED_OUT;
import static java.util.Objects.requireNonNullElseGet;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.AskGuestRequest;
import dev.drover.agent.v1.AskGuestResponse;
import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.control.hosts.Agents;
import dev.drover.control.store.Store;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Vm;
import io.grpc.Channel;
import io.grpc.Context;
import io.grpc.StatusRuntimeException;
import java.time.Duration;
import java.util.Map;
import java.util.OptionalInt;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One call's conversation with one boot of a guest, on whichever host it runs. No command is given
 * twice, and none once the guest is known to have rebooted: its handles then mean something else.
 */
final class Guest {
  private static final Logger log = LoggerFactory.getLogger(Guest.class);

  private static final Duration ANSWER_LIMIT = Duration.ofMinutes(2);

  /** A migration holds commands back until it has an outcome, and has a time-out of its own. */
  private static final Duration ANSWER_LIMIT_WHILE_MIGRATING = Duration.ofDays(30);

  /** For the placement to follow a VM that has left its host. */
  private static final Duration MOVE_LIMIT = Duration.ofSeconds(30);

  /** For a guest that is out of reach to come back and be tidied. */
  private static final Duration TIDY_LIMIT = Duration.ofMinutes(10);

  private static final Duration BETWEEN_TIDY_TRIES = Duration.ofSeconds(2);

  private final Store store;
  private final Agents agents;
  private final TimeScale timeScale;
  private final String vmId;

  private volatile OptionalInt bootCount = OptionalInt.empty();
  private volatile boolean rebooted;
  private volatile boolean outOfReach;

  Guest(Store store, Agents agents, TimeScale timeScale, String vmId) {
    this.store = store;
    this.agents = agents;
    this.timeScale = timeScale;
    this.vmId = vmId;
  }

  TimeScale timeScale() {
    return timeScale;
  }

  /** Gives a command, whose arguments are strings, numbers, booleans and lists of them. */
  @CanIgnoreReturnValue
  Answer ask(String command, Map<String, ?> arguments) {
    try {
      return Answer.parse(command, deliver(request(command, arguments)).getResult());
    } catch (DroverException e) {
      outOfReach = isOutOfReach(e);
      if (bootCount.isPresent() && (outOfReach || e.reason() == GUEST_FAILED)) {
        checkForReboot();
      }
      throw e;
    }
  }

  /**
   * Undoes something that a reboot also undoes. It never fails, and if the guest is out of reach it
   * goes on trying in the background, so {@code chore} must be harmless to repeat.
   */
  void tidy(Runnable chore) {
    if (outOfReach || !isSettledBy(chore)) {
      Thread.ofVirtual().name("tidying a guest").start(() -> keepTrying(chore));
    }
  }

  /** Likewise undoes something that outlasts a reboot, in whichever boot answers. */
  void tidyDisk(Consumer<Guest> chore) {
    tidy(() -> chore.accept(new Guest(store, agents, timeScale, vmId)));
  }

  private AskGuestResponse deliver(AskGuestRequest request) {
    Pace pace = null;
    while (true) {
      Vm vm = vm();
      requireSameBoot(vm);
      Duration limit =
          vm.getState() == Vm.State.MIGRATING ? ANSWER_LIMIT_WHILE_MIGRATING : ANSWER_LIMIT;
      try {
        AskGuestResponse response =
            agents.call(vm.getHostId(), limit, host -> askOnce(host, vm, request));
        outOfReach = false;
        if (response.getBootCount() != bootCount.orElse(response.getBootCount())) {
          rebooted = true;
        }
        bootCount = OptionalInt.of(response.getBootCount());
        requireSameBoot(vm);
        return response;
      } catch (DroverException e) {
        if (e.reason() != RESOURCE_NOT_FOUND) {
          throw e;
        }
      }
      // It counts from when the VM has left, however long the command was held before that.
      pace = requireNonNullElseGet(pace, () -> new Pace(timeScale.apply(MOVE_LIMIT)));
      if (!pace.pause()) {
        throw new DroverException(
            TIMED_OUT,
            "host '%s' does not have VM '%s'; see 'drover vm inspect %2$s', and try again"
                .formatted(vm.getHost(), vm.getName()));
      }
    }
  }

  private AskGuestResponse askOnce(Channel host, Vm vm, AskGuestRequest request) {
    // Outside the caller's context: its end must neither lose a new handle nor stop the tidying.
    Context callers = Context.ROOT.attach();
    try {
      return MachineServiceGrpc.newBlockingStub(host).askGuest(request);
    } catch (StatusRuntimeException e) {
      // Agents repeats no failure that has a reason, and this command may have arrived.
      throw Thread.currentThread().isInterrupted()
          ? DroverException.from(new InterruptedException())
          : agents.explain(vm.getHostId(), DroverException.from(e));
    } finally {
      Context.ROOT.detach(callers);
    }
  }

  /** A failure carries no boot count, and may be the first sign of a reboot. */
  private void checkForReboot() {
    if (!outOfReach) {
      try {
        var _ = deliver(request("guest-ping", Map.of()));
      } catch (DroverException e) {
        log.debug("The guest of VM {} did not answer a ping", vmId, e);
      }
    }
    requireSameBoot(vm());
  }

  private AskGuestRequest request(String command, Map<String, ?> arguments) {
    return AskGuestRequest.newBuilder()
        .setVmId(vmId)
        .setCommand(command)
        .setArguments(Json.print(arguments))
        .build();
  }

  private Vm vm() {
    return store.read(tx -> tx.vms().get(vmId)).getVm();
  }

  private void requireSameBoot(Vm vm) {
    if (rebooted || vm.getRuntime().getBootCount() > bootCount.orElse(Integer.MAX_VALUE)) {
      throw new DroverException(
          GUEST_FAILED,
          "VM '%s' rebooted during the call; try again once it is up".formatted(vm.getName()));
    }
  }

  private void keepTrying(Runnable chore) {
    var pace = new Pace(timeScale.apply(TIDY_LIMIT), BETWEEN_TIDY_TRIES);
    while (!isSettledBy(chore)) {
      if (!pace.pause()) {
        log.warn("The guest of VM {} stayed out of reach; a call's files are left in it", vmId);
        return;
      }
    }
  }

  /** Returns whether the chore is done, or can never be. */
  private boolean isSettledBy(Runnable chore) {
    try {
      chore.run();
      return true;
    } catch (DroverException e) {
      log.debug("Could not tidy the guest of VM {}", vmId, e);
      return !isOutOfReach(e);
    }
  }

  private static boolean isOutOfReach(DroverException failure) {
    return switch (failure.reason()) {
      case HOST_UNREACHABLE, NO_GUEST_AGENT, WRONG_STATE, TIMED_OUT -> true;
      default -> false;
    };
  }
}
