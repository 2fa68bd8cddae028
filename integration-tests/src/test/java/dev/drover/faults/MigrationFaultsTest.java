package dev.drover.faults;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import java.io.IOException;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Every fault at every step, and random orders of several. {@link Round#finish} has the checks. */
class MigrationFaultsTest {
  @RegisterExtension static final Simulation simulation = new Simulation();

  private static final long FIRST_SEED = Long.getLong("drover.seed", 0);
  private static final long ROUNDS =
      Long.getLong("drover.rounds", Boolean.getBoolean("drover.full") ? 3000 : 36);

  static Stream<Arguments> matrix() {
    return EnumSet.range(Step.RESERVED, Step.RELEASED).stream()
        .flatMap(
            step ->
                Stream.of(Fault.values())
                    .filter(fault -> hasVictim(fault, step))
                    .map(fault -> Arguments.of(fault, step)));
  }

  static LongStream seeds() {
    return LongStream.range(FIRST_SEED, FIRST_SEED + ROUNDS);
  }

  @ParameterizedTest(name = "{0} at {1}")
  @MethodSource("matrix")
  void oneCopySurvivesAnyFaultAtAnyStep(Fault fault, Step step) throws IOException {
    Round round = Round.play(simulation.cluster(), List.of(new Cue(step, fault)));

    assertThat(round.struck()).containsExactly(step);
    if (fault.sparesTheHosts() && step.compareTo(Step.OPENING) >= 0) {
      round.assertGuestRunsOnDestination();
    }
    assertThat(round.finish()).as("whether the VM moved").isIn(outcomesOf(fault, step));
  }

  @ParameterizedTest(name = "seed {0}")
  @MethodSource("seeds")
  void oneCopySurvivesAnyOrderOfFaultsCancelsAndRestarts(long seed) {
    List<Cue> cues = Cue.random(seed);

    assertThatCode(() -> Round.play(simulation.cluster(), cues).finish())
        .as("-Ddrover.seed=%d -Ddrover.rounds=1, which is %s", seed, cues)
        .doesNotThrowAnyException();
  }

  private static boolean hasVictim(Fault fault, Step step) {
    return switch (fault) {
      case KILL_SOURCE_VMM -> step.isWithin(Step.RESERVED, Step.HANDED_OVER);
      case KILL_DESTINATION_VMM -> step.isWithin(Step.LAUNCHING, Step.RELEASED);
      default -> true;
    };
  }

  /** The source's record decides. Where the fault races with what it learns, either is right. */
  private static Set<Boolean> outcomesOf(Fault fault, Step step) {
    if (step.compareTo(Step.FROZEN) >= 0) {
      return Set.of(fault != Fault.KILL_SOURCE_AGENT || step != Step.FROZEN);
    }
    boolean begun = step.compareTo(Step.OPENING) >= 0;
    return switch (fault) {
      case KILL_CONTROL_PLANE,
          CUT_CONTROL_FROM_SOURCE,
          CUT_CONTROL_FROM_DESTINATION,
          KILL_SOURCE_AGENT ->
          begun ? Set.of(fault.sparesTheHosts()) : Set.of(true, false);
      case KILL_SOURCE_VMM, KILL_DESTINATION_VMM ->
          step.compareTo(Step.PREPARING) >= 0 ? Set.of(true, false) : Set.of(false);
      case KILL_DESTINATION_AGENT, CUT_SOURCE_FROM_DESTINATION -> Set.of(false);
    };
  }
}
