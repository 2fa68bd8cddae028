package dev.drover.control.scheduling;

import static java.util.Comparator.comparingDouble;
import static java.util.stream.Collectors.toSet;

import com.google.common.collect.ArrayListMultimap;
import com.google.common.collect.Iterables;
import com.google.common.collect.ListMultimap;
import dev.drover.v1.Host;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.NavigableSet;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** A fleet on which the planner tries moves and takes them back, within a budget of work. */
final class Board {
  static final double ROUNDING = 1e-9;

  /** A move, with both hosts as they are before it. */
  record Step(Demand vm, Host source, Host destination) {
    Host relieved() {
      return Rooms.releasing(source, vm.room());
    }

    Host burdened() {
      return Rooms.holding(destination, vm.room());
    }

    /** Returns the higher of the two loads afterwards. */
    double peak() {
      return Math.max(Rooms.loadOf(relieved()), Rooms.loadOf(burdened()));
    }
  }

  private final Fleet fleet;
  private final double threshold;
  private final NavigableSet<Host> hosts =
      new TreeSet<>(comparingDouble(Rooms::loadOf).thenComparing(Host::getName));
  private final ListMultimap<String, Demand> movableByHost = ArrayListMultimap.create();
  private final Set<String> movedIds = new HashSet<>();
  private final List<Step> steps = new ArrayList<>();
  private long budget;

  Board(Fleet fleet, Collection<Demand> movable, double threshold) {
    this.fleet = fleet;
    this.threshold = threshold + ROUNDING;
    hosts.addAll(fleet.openHosts());
    movable.forEach(vm -> movableByHost.put(hostIdOf(vm), vm));
  }

  /** Returns the hosts that take part, the least loaded first. */
  NavigableSet<Host> hosts() {
    return hosts;
  }

  List<Step> steps() {
    return steps;
  }

  int mostSteps() {
    return movableByHost.size();
  }

  /** Returns what the steps have changed, whatever their order. */
  Set<String> position() {
    return steps.stream()
        .map(step -> step.vm().resident().id() + ">" + step.destination().getId())
        .collect(toSet());
  }

  void allow(long work) {
    budget = work;
  }

  boolean isSpent() {
    return budget <= 0;
  }

  boolean isEven() {
    return hosts.isEmpty() || !isUneven(hosts.last(), hosts.first());
  }

  boolean isUneven(Host higher, Host lower) {
    return Rooms.loadOf(higher) - Rooms.loadOf(lower) > threshold;
  }

  double gapPercent() {
    double gap = hosts.isEmpty() ? 0 : Rooms.loadOf(hosts.last()) - Rooms.loadOf(hosts.first());
    return Math.round(gap * 1000) / 10.0;
  }

  /**
   * Returns a lower bound. Wherever the loads end up, each host above that range must give a VM,
   * and each below it must take one.
   */
  int fewestSteps() {
    budget -= hosts.size();
    double[] loads = hosts.stream().mapToDouble(Rooms::loadOf).toArray();
    int fewest = loads.length;
    int end = 0;
    for (int start = 0; start < loads.length; start++) {
      while (end < loads.length && loads[end] - loads[start] <= threshold) {
        end++;
      }
      fewest = Math.min(fewest, Math.max(start, loads.length - end));
    }
    return fewest;
  }

  List<Demand> movableOn(Host host) {
    return movableByHost.get(host.getId()).stream()
        .filter(vm -> !movedIds.contains(vm.resident().id()))
        .toList();
  }

  /**
   * Returns the moves to those of the hosts that fit a VM, and meet its wishes as well as its own.
   */
  Stream<Step> stepsOf(Demand vm, Stream<Host> destinations) {
    if (isSpent()) {
      return Stream.empty();
    }
    Host source = fleet.find(hostIdOf(vm)).orElseThrow();
    Demand demand = fleet.situate(vm);
    double wishesMet = Factor.sum(Factor.WISHES, source, demand);
    return destinations
        .takeWhile(_ -> budget-- > 0)
        .filter(host -> !host.getId().equals(source.getId()))
        .filter(host -> Filter.firstFailed(host, true, demand).isEmpty())
        .filter(host -> Factor.sum(Factor.WISHES, host, demand) >= wishesMet)
        .map(host -> new Step(vm, source, host));
  }

  void take(Step step) {
    replace(step.source(), step.relieved());
    replace(step.destination(), step.burdened());
    fleet.locate(step.vm().resident().gone().alsoOn(step.destination().getId()));
    steps.add(step);
    movedIds.add(step.vm().resident().id());
  }

  void undo() {
    Step step = steps.removeLast();
    movedIds.remove(step.vm().resident().id());
    fleet.locate(step.vm().resident());
    replace(step.burdened(), step.destination());
    replace(step.relieved(), step.source());
  }

  private void replace(Host before, Host after) {
    hosts.remove(before);
    hosts.add(after);
    fleet.put(after);
  }

  private static String hostIdOf(Demand vm) {
    return Iterables.getOnlyElement(vm.resident().hostIds());
  }
}
