package dev.drover.control.scheduling;

import dev.drover.v1.Host;
import dev.drover.v1.Placement;
import dev.drover.v1.PlacementRule;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.function.Function;

/** Makes hosts and VMs for the scheduler's tests, and checks rules in the plainest way. */
public final class Fleets {
  static final long GIB = 1L << 30;

  private Fleets() {}

  public static PlacementRule rule(PlacementRule.Kind kind, String app, String hostLabel) {
    return PlacementRule.newBuilder()
        .setKind(kind)
        .putVmSelector("app", app)
        .setHostLabel(hostLabel)
        .build();
  }

  /** Returns no rule, a required rule of either kind, or a rack. */
  public static Placement.Builder somePlacement(Random random) {
    String app = "a" + random.nextInt(3);
    String unit = random.nextBoolean() ? "" : "rack";
    Placement.Builder placement = Placement.newBuilder();
    return switch (random.nextInt(7)) {
      case 0 -> placement.addRules(rule(PlacementRule.Kind.AFFINITY, app, unit));
      case 1, 2 -> placement.addRules(rule(PlacementRule.Kind.ANTI_AFFINITY, app, unit));
      case 3 -> placement.putHostSelector("rack", "r" + random.nextInt(2));
      default -> placement;
    };
  }

  /** Takes each VM once for each host that it is on, and compares every pair. */
  public static boolean keepRules(List<Map.Entry<Vm, Host>> stays) {
    for (Map.Entry<Vm, Host> stay : stays) {
      Placement placement = stay.getKey().getSpec().getPlacement();
      Host host = stay.getValue();
      if (!host.getLabelsMap().entrySet().containsAll(placement.getHostSelectorMap().entrySet())) {
        return false;
      }
      for (PlacementRule rule : placement.getRulesList()) {
        Function<Host, String> unit =
            on ->
                rule.getHostLabel().isEmpty()
                    ? on.getId()
                    : on.getLabelsOrThrow(rule.getHostLabel());
        boolean together = rule.getKind() == PlacementRule.Kind.AFFINITY;
        if (stays.stream()
            .filter(other -> !other.getKey().getId().equals(stay.getKey().getId()))
            .filter(
                other ->
                    other
                        .getKey()
                        .getLabelsMap()
                        .entrySet()
                        .containsAll(rule.getVmSelectorMap().entrySet()))
            .anyMatch(other -> unit.apply(other.getValue()).equals(unit.apply(host)) != together)) {
          return false;
        }
      }
    }
    return true;
  }

  static Host.Builder host(String name, int cpus, int gib, String rack) {
    return Host.newBuilder()
        .setId(name)
        .setName(name)
        .setState(Host.State.READY)
        .putLabels("rack", rack)
        .setCapacity(Room.newBuilder().setCpus(cpus).setMemoryBytes(gib * GIB));
  }

  static Vm vm(String name, String app, int cpus, int gib, Placement.Builder placement) {
    return Vm.newBuilder()
        .setId(name)
        .setName(name)
        .putLabels("app", app)
        .setSpec(
            VmSpec.newBuilder().setCpus(cpus).setMemoryBytes(gib * GIB).setPlacement(placement))
        .build();
  }

  /** Places a VM, on one host or with an empty id on any, if it fits. */
  static Optional<Vm> place(Fleet fleet, Vm vm, String hostId) {
    Optional<Host> host = fleet.choose(Demand.toCreate(vm, hostId)).host();
    host.ifPresent(chosen -> fleet.put(Rooms.holding(chosen, Rooms.of(vm.getSpec()))));
    Optional<Vm> placed = host.map(chosen -> vm.toBuilder().setHostId(chosen.getId()).build());
    placed.map(Resident::of).ifPresent(fleet::locate);
    return placed;
  }
}
