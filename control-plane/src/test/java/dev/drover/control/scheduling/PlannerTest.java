package dev.drover.control.scheduling;

import static java.util.stream.Collectors.toSet;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Sets;
import dev.drover.v1.Host;
import dev.drover.v1.Placement;
import dev.drover.v1.RebalancePlan;
import dev.drover.v1.Vm;
import dev.drover.v1.VmMove;
import java.util.DoubleSummaryStatistics;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.Random;
import java.util.Set;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

final class PlannerTest {
  private final Fleet fleet = new Fleet(_ -> true, BlobHolders.NONE, false);
  private final Map<String, Host> hosts = new HashMap<>();
  private final Map<String, Vm> vms = new HashMap<>();
  private final Map<String, String> start = new HashMap<>();

  @Property(seed = "7470", tries = 200)
  void aPlanIsValidAtEveryStepAndAsShortAsAny(@ForAll long seed) {
    var random = new Random(seed);
    var test = new PlannerTest();
    int size = 2 + random.nextInt(3);
    IntStream.range(0, size)
        .forEach(i -> test.add(Fleets.host("h" + i, 6 + random.nextInt(5), 8, "r" + i % 2)));
    for (int i = 0; i < 6; i++) {
      Vm vm =
          Fleets.vm(
              "vm" + i,
              "a" + random.nextInt(5),
              1 + random.nextInt(3),
              1 + random.nextInt(2),
              Fleets.somePlacement(random));
      test.add(vm, "h" + random.nextInt(2));
    }
    int threshold = 10 + random.nextInt(25);

    RebalancePlan plan = test.checkedPlan(threshold);

    OptionalInt fewest = test.fewestByBruteForce(threshold);
    assertThat(plan.getBalanced()).isEqualTo(fewest.isPresent()).isEqualTo(plan.getShortest());
    fewest.ifPresent(moves -> assertThat(plan.getMovesCount()).isEqualTo(moves));
  }

  @Test
  void aFleetTooLargeToSearchIsStillLevelled() {
    IntStream.range(0, 40).forEach(i -> add(Fleets.host("h" + i, 10, 10, "r")));
    IntStream.range(0, 160)
        .forEach(i -> add(Fleets.vm("vm" + i, "a", 1, 1, Placement.newBuilder()), "h" + i % 20));

    RebalancePlan plan = checkedPlan(10);

    assertThat(plan.getBalanced()).isTrue();
    assertThat(plan.getMovesCount()).isEqualTo(80);
  }

  @Test
  void noVmLeavesTheHostThatItPrefers() {
    add(Fleets.host("h0", 4, 4, "fast"));
    add(Fleets.host("h1", 4, 4, "slow"));
    var fast = Placement.newBuilder().putPreferredHostSelector("rack", "fast");
    IntStream.range(0, 4)
        .forEach(
            i -> add(Fleets.vm("vm" + i, "a", 1, 1, i == 2 ? Placement.newBuilder() : fast), "h0"));

    assertThat(checkedPlan(10).getMovesList()).extracting(VmMove::getVm).containsExactly("vm2");
  }

  private void add(Host.Builder host) {
    hosts.put(host.getId(), host.build());
    fleet.put(host.build());
  }

  private void add(Vm vm, String hostId) {
    Fleets.place(fleet, vm, hostId)
        .ifPresent(
            placed -> {
              vms.put(placed.getId(), placed);
              start.put(placed.getId(), hostId);
            });
  }

  private RebalancePlan checkedPlan(int threshold) {
    List<Demand> movable = vms.values().stream().map(vm -> Demand.toCreate(vm, "")).toList();
    RebalancePlan plan = Planner.plan(fleet, movable, threshold).build();
    Map<String, String> where = new HashMap<>(start);
    for (VmMove move : plan.getMovesList()) {
      assertThat(where.put(move.getVmId(), move.getDestinationHost()))
          .isEqualTo(move.getSourceHost());
      assertThat(isValid(where)).isTrue();
    }
    assertThat(plan.getMovesList()).extracting(VmMove::getVmId).doesNotHaveDuplicates();
    assertThat(plan.getBalanced()).isEqualTo(isEven(where, threshold));
    assertThat(plan.getPlannedGapPercent()).isLessThanOrEqualTo(plan.getGapPercent());
    return plan;
  }

  private OptionalInt fewestByBruteForce(int threshold) {
    Set<Map<String, String>> reached = Set.of(start);
    for (int moves = 0; !reached.isEmpty(); moves++) {
      if (reached.stream().anyMatch(where -> isEven(where, threshold))) {
        return OptionalInt.of(moves);
      }
      Set<Map<String, String>> next = new HashSet<>();
      for (Map<String, String> where : reached) {
        for (List<String> move : Sets.cartesianProduct(vms.keySet(), hosts.keySet())) {
          Map<String, String> after = new HashMap<>(where);
          String from = after.put(move.getFirst(), move.getLast());
          if (from.equals(start.get(move.getFirst())) && !from.equals(move.getLast())) {
            next.add(after);
          }
        }
      }
      reached = next.stream().filter(this::isValid).collect(toSet());
    }
    return OptionalInt.empty();
  }

  private boolean isValid(Map<String, String> where) {
    return loads(where).getMax() <= 1
        && Fleets.keepRules(
            vms.values().stream()
                .map(vm -> Map.entry(vm, hosts.get(where.get(vm.getId()))))
                .toList());
  }

  private boolean isEven(Map<String, String> where, int threshold) {
    DoubleSummaryStatistics loads = loads(where);
    return loads.getMax() - loads.getMin() <= threshold / 100.0 + Board.ROUNDING;
  }

  private DoubleSummaryStatistics loads(Map<String, String> where) {
    Map<String, Host> loaded = new HashMap<>(hosts);
    where.forEach(
        (vm, id) -> loaded.put(id, Rooms.holding(loaded.get(id), Rooms.of(vms.get(vm).getSpec()))));
    return loaded.values().stream().mapToDouble(Rooms::loadOf).summaryStatistics();
  }
}
