package dev.drover.control.scheduling;

import static java.util.Comparator.comparingDouble;

import dev.drover.v1.Host;
import dev.drover.v1.RebalancePlan;
import dev.drover.v1.VmMove;
import java.util.Collection;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * Plans the fewest moves that bring the gap between the most and the least loaded host within a
 * threshold. No VM moves twice.
 *
 * <p>That is a kind of bin packing, so there are two steps. Levelling finds a good plan quickly.
 * Then every shorter plan is tried, the shortest first, for as long as a budget lasts; a small
 * fleet is searched to the end.
 */
public final class Planner {
  static final int MOST_MOVES = 256;

  /** In hosts looked at. */
  private static final long LEVELLING_BUDGET = 20_000_000;

  private static final long SEARCH_BUDGET = 1_000_000;

  private final Board board;

  private Planner(Board board) {
    this.board = board;
  }

  /**
   * Plans on {@code fleet}, which nothing else may use meanwhile.
   *
   * @param movable for each VM that may move, what it would ask of its next host
   */
  public static RebalancePlan.Builder plan(
      Fleet fleet, Collection<Demand> movable, int thresholdPercent) {
    return new Planner(new Board(fleet, movable, thresholdPercent / 100.0))
        .plan()
        .setThresholdPercent(thresholdPercent);
  }

  private RebalancePlan.Builder plan() {
    RebalancePlan.Builder plan = RebalancePlan.newBuilder().setGapPercent(board.gapPercent());
    board.allow(LEVELLING_BUDGET);
    level();
    describe(plan);
    int longest = board.isEven() ? board.steps().size() - 1 : board.mostSteps();
    while (!board.steps().isEmpty()) {
      board.undo();
    }
    board.allow(SEARCH_BUDGET);
    for (int length = 1; length <= Math.min(longest, MOST_MOVES) && !board.isSpent(); length++) {
      if (search(length, new HashSet<>())) {
        describe(plan);
        return plan.setShortest(true);
      }
    }
    return plan.setShortest(plan.getBalanced() && !board.isSpent());
  }

  /** Relieves the most loaded host that can be relieved, again and again. */
  private void level() {
    Set<String> stuck = new HashSet<>();
    boolean movedSinceStuck = false;
    while (!board.isEven() && board.steps().size() < MOST_MOVES && !board.isSpent()) {
      Optional<Board.Step> step = Optional.empty();
      for (Iterator<Host> hosts = board.hosts().descendingIterator();
          step.isEmpty() && hosts.hasNext(); ) {
        Host source = hosts.next();
        step = stuck.contains(source.getId()) ? step : bestRelief(source);
        if (step.isEmpty()) {
          stuck.add(source.getId());
        }
      }
      if (step.isPresent()) {
        board.take(step.get());
        movedSinceStuck = true;
      } else if (movedSinceStuck) {
        stuck.clear();
        movedSinceStuck = false;
      } else {
        return;
      }
    }
  }

  /**
   * Each such step leaves both hosts below the source's load, so levelling cannot go in circles.
   */
  private Optional<Board.Step> bestRelief(Host source) {
    return board.movableOn(source).stream()
        .flatMap(
            vm ->
                board
                    .stepsOf(vm, board.hosts().stream().takeWhile(to -> board.isUneven(source, to)))
                    .filter(step -> step.peak() < Rooms.loadOf(source) - Board.ROUNDING)
                    .limit(1))
        .min(
            comparingDouble(Board.Step::peak)
                .thenComparingLong(step -> step.vm().room().getMemoryBytes()));
  }

  /** Leaves the board even and returns true, or leaves it as it was. */
  private boolean search(int stepsLeft, Set<Set<String>> seen) {
    if (board.isEven()) {
      return true;
    }
    if (board.isSpent() || !seen.add(board.position()) || board.fewestSteps() > stepsLeft) {
      return false;
    }
    for (Host source : List.copyOf(board.hosts().descendingSet())) {
      for (Demand vm : board.movableOn(source)) {
        for (Board.Step step : board.stepsOf(vm, board.hosts().stream()).toList()) {
          board.take(step);
          if (search(stepsLeft - 1, seen)) {
            return true;
          }
          board.undo();
        }
      }
    }
    return false;
  }

  private void describe(RebalancePlan.Builder plan) {
    plan.clearMoves().setBalanced(board.isEven()).setPlannedGapPercent(board.gapPercent());
    for (Board.Step step : board.steps()) {
      plan.addMovesBuilder()
          .setVmId(step.vm().resident().id())
          .setVm(step.vm().resident().name())
          .setSourceHost(step.source().getName())
          .setDestinationHost(step.destination().getName())
          .setState(VmMove.State.WAITING);
    }
  }
}
