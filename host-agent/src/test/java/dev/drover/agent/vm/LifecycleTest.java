package dev.drover.agent.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.stored.Custody;
import dev.drover.agent.stored.Custody.Stage;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime;
import dev.drover.v1.VmRuntime.Exit;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.Size;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

class LifecycleTest {
  @ParameterizedTest
  @CsvSource({
    "STOPPED, BOOT, FINISH_ORDER, BOOT, WRONG_STATE, WRONG_STATE",
    "CRASHED, BOOT, END_VMM, BOOT, WRONG_STATE, WRONG_STATE",
    "RUNNING, FINISH_ORDER, PRESS_POWER_BUTTON, PRESS_POWER_BUTTON, PAUSE, FINISH_ORDER",
    "PAUSED, WRONG_STATE, PRESS_POWER_BUTTON, PRESS_POWER_BUTTON, FINISH_ORDER, RESUME",
    "STOPPING, WAIT, WAIT, WAIT, WRONG_STATE, WRONG_STATE"
  })
  void eachStateAnswersEachOrder(
      State state, String start, String stop, String reboot, String pause, String resume) {
    assertThat(
            Stream.of(Verb.START, Verb.STOP, Verb.REBOOT, Verb.PAUSE, Verb.RESUME, Verb.DELETE)
                .map(verb -> next(ordered(state, verb))))
        .containsExactly(start, stop, reboot, pause, resume, "DELETE");
  }

  @Test
  void anUnknownOrderIsRefused() {
    assertThat(next(ordered(State.RUNNING, Verb.VERB_UNSPECIFIED))).isEqualTo("UNSUPPORTED");
  }

  @ParameterizedTest
  @EnumSource(names = {"SENDING", "HANDED_OVER", "EXPECTED", "PREPARED"})
  void aMigratingVmIsLeftAlone(Stage stage) {
    assertThat(
            next(
                ordered(State.CRASHED, Verb.START)
                    .setCustody(Custody.newBuilder().setStage(stage))))
        .isEqualTo("WAIT");
  }

  @ParameterizedTest
  @CsvSource({
    "STOPPED, REQUESTED, WAIT, WAIT", "STOPPED, POWERED_OFF, WAIT, PT1S",
        "STOPPED, VMM_DIED, WAIT, WAIT",
    "STOPPED, HOST_REBOOTED, PT0S, PT0S", "CRASHED, HOST_REBOOTED, PT0S, PT0S",
        "CRASHED, PANICKED, PT1S, PT1S",
    "CRASHED, VMM_DIED, PT1S, PT1S", "RUNNING, PANICKED, WAIT, WAIT"
  })
  void eachPolicyAnswersEachExit(State state, Exit exit, String onFailure, String always) {
    assertThat(
            Stream.of(RestartPolicy.NEVER, RestartPolicy.ON_FAILURE, RestartPolicy.ALWAYS)
                .map(policy -> next(down(state, exit, policy))))
        .containsExactly("WAIT", onFailure, always);
  }

  @ParameterizedTest
  @CsvSource({"1, PT2S", "2, PT4S", "8, PT4M16S", "9, PT5M", "64, PT5M"})
  void theBackOffDoublesUpToFiveMinutes(int restarts, String delay) {
    assertThat(
            next(
                down(State.CRASHED, Exit.PANICKED, RestartPolicy.ALWAYS)
                    .setQuickRestarts(restarts)))
        .isEqualTo(delay);
  }

  @Property(tries = 200, seed = "1")
  void anyRunOfOrdersAndCrashesEndsWhereTheLastOrderSays(
      @ForAll @Size(max = 20) List<Verb> verbs, @ForAll long seed) {
    var random = new Random(seed);
    VmRecord.Builder record = VmRecord.newBuilder().setState(State.CREATING);
    record.getAssignmentBuilder().getSpecBuilder().setRestartPolicy(RestartPolicy.ALWAYS);
    Map<Verb, State> goals =
        Map.of(
            Verb.START,
            State.RUNNING,
            Verb.STOP,
            State.STOPPED,
            Verb.REBOOT,
            State.RUNNING,
            Verb.PAUSE,
            State.PAUSED,
            Verb.RESUME,
            State.RUNNING);
    for (Verb verb : verbs.stream().filter(goals::containsKey).toList()) {
      if (Lifecycle.isUp(record.getState()) && random.nextInt(4) == 0) {
        record.setState(State.CRASHED).getRuntimeBuilder().setLastExit(Exit.PANICKED);
      }
      record
          .getAssignmentBuilder()
          .setGeneration(record.getGeneration() + 1)
          .setOrder(Order.newBuilder().setVerb(verb).setForce(random.nextBoolean()));
      if (carryOut(record)) {
        assertThat(record.getState()).isEqualTo(goals.get(verb));
        assertThat(next(record)).isEqualTo("WAIT");
      }
    }
  }

  /** Takes the steps of an order, checking that each is possible. Returns false on a refusal. */
  private static boolean carryOut(VmRecord.Builder record) {
    for (int steps = 0; record.getGeneration() < record.getAssignment().getGeneration(); steps++) {
      assertThat(steps).isLessThan(4);
      if (!(Lifecycle.next(record.build()) instanceof Lifecycle.Action action)) {
        record.setGeneration(record.getGeneration() + 1);
        return false;
      }
      assertThat(record.getProvisioned()).isEqualTo(action != Lifecycle.Action.PROVISION);
      switch (action) {
        case PROVISION -> record.setProvisioned(true).setState(State.STOPPED);
        case BOOT -> {
          assertThat(record.getState()).isIn(State.STOPPED, State.CRASHED);
          record.setState(State.RUNNING).setGeneration(record.getGeneration() + 1);
        }
        case PRESS_POWER_BUTTON -> {
          assertThat(record.getState()).isIn(State.RUNNING, State.PAUSED);
          record.setState(State.STOPPING);
        }
        case WAIT, END_VMM -> {
          assertThat(action == Lifecycle.Action.END_VMM || record.getState() == State.STOPPING)
              .isTrue();
          record.setState(State.STOPPED).getRuntimeBuilder().setLastExit(Exit.REQUESTED);
        }
        case PAUSE -> record.setState(State.PAUSED);
        case RESUME -> record.setState(State.RUNNING);
        case FINISH_ORDER -> record.setGeneration(record.getGeneration() + 1);
        case DELETE, RESTORE, FINISH_RESTORE, UNDO_RESTORE, CHANGE, DROP_LEAVING ->
            throw new AssertionError("nothing ordered " + action);
      }
    }
    return true;
  }

  private static VmRecord.Builder ordered(State state, Verb verb) {
    return VmRecord.newBuilder()
        .setProvisioned(true)
        .setState(state)
        .setAssignment(
            Assignment.newBuilder().setGeneration(1).setOrder(Order.newBuilder().setVerb(verb)));
  }

  private static VmRecord.Builder down(State state, Exit exit, RestartPolicy policy) {
    VmRecord.Builder record =
        ordered(state, Verb.START)
            .setGeneration(1)
            .setRuntime(VmRuntime.newBuilder().setLastExit(exit));
    record.getAssignmentBuilder().getSpecBuilder().setRestartPolicy(policy);
    return record;
  }

  private static String next(VmRecord.Builder record) {
    return switch (Lifecycle.next(record.build())) {
      case Lifecycle.Action action -> action.name();
      case Lifecycle.Refuse refuse -> refuse.reason().name();
      case Lifecycle.Restart restart -> restart.delay().toString();
    };
  }
}
