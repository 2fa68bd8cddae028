package dev.drover.faults;

import java.util.List;
import java.util.SplittableRandom;

/** A mishap, and the step at which it is due. */
record Cue(Step step, Mishap mishap) {
  private static final int MOST_CUES = 8;

  /** Returns several mishaps in the order of their steps, three in five of them faults. */
  static List<Cue> random(long seed) {
    var random = new SplittableRandom(seed);
    // Most faults end in a rollback, so a plan that always began early would seldom get far.
    List<Step> steps = List.of(Step.values());
    int first = random.nextInt(steps.indexOf(Step.RELEASED));
    return random
        .ints(random.nextInt(2, MOST_CUES + 1), first, steps.size())
        .sorted()
        .mapToObj(
            step -> {
              Mishap[] kinds = random.nextInt(5) < 3 ? Fault.values() : Intervention.values();
              return new Cue(steps.get(step), kinds[random.nextInt(kinds.length)]);
            })
        .toList();
  }

  @Override
  public String toString() {
    return mishap + " at " + step;
  }
}
