package dev.drover.control.scheduling;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.v1.Driver;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.Size;
import org.junit.jupiter.api.Test;

final class FleetTest {
  private static final String SEED = "7470";
  private static final long GIB = 1L << 30;

  @Property(seed = SEED, tries = 200)
  void aVmIsPlacedExactlyWhenAHostFitsAndNeverOverbooksIt(
      @ForAll @Size(max = 150) List<@IntRange(min = 0, max = 999) Integer> hostShapes,
      @ForAll @Size(max = 100) List<@IntRange(min = 0, max = 999) Integer> vmShapes) {
    Predicate<String> connected = id -> !id.endsWith("7");
    var fleet = new Fleet(connected, BlobHolders.NONE, false);
    Map<String, Host> hosts = new HashMap<>();
    for (int shape : hostShapes) {
      Host.Builder host =
          host("h" + hosts.size(), shape % 5, shape % 7).putLabels("rack", "r" + shape % 3);
      hosts.put(host.getId(), host.setDriver(Driver.forNumber(1 + shape % 2)).build());
    }
    hosts.values().forEach(fleet::put);

    for (int shape : vmShapes) {
      Map<String, String> labels = shape % 2 == 0 ? Map.of() : Map.of("rack", "r" + shape % 11);
      var demand =
          Demand.of(room(1 + shape % 4, 1 + shape % 5), "")
              .labelled(labels)
              .avoiding(Set.of("h0"))
              .running(Driver.forNumber(shape % 3), "");
      List<Host> fitting =
          hosts.values().stream()
              .filter(host -> connected.test(host.getId()) && fits(host, demand))
              .toList();

      Decision decision = fleet.choose(demand);
      if (fitting.isEmpty()) {
        assertThat(decision.host()).isEmpty();
        assertThat(
                decision.explanation().getRejectedHostsMap().values().stream()
                    .mapToInt(n -> n)
                    .sum())
            .isEqualTo(hosts.size());
      } else {
        Host chosen = decision.host().orElseThrow();
        assertThat(fitting).contains(chosen);
        hosts.put(chosen.getId(), reserve(fleet, chosen, demand));
      }
    }
  }

  @Property(seed = SEED, tries = 100)
  void equalVmsSpreadEvenlyOverEqualHosts(
      @ForAll @IntRange(min = 1, max = Fleet.SAMPLE) int size,
      @ForAll @IntRange(max = 200) int vms) {
    Fleet fleet = fleetOf(size, _ -> true);
    for (int i = 0; i < vms; i++) {
      reserve(fleet, fleet.choose(anywhere()).host().orElseThrow(), anywhere());
    }

    assertThat(
            IntStream.range(0, size)
                .mapToObj(i -> fleet.find("h" + i).orElseThrow().getAllocated().getCpus()))
        .allSatisfy(cpus -> assertThat(cpus).isBetween(vms / size, vms / size + 1));
  }

  @Test
  void aLargeFleetIsSampledAndEveryHostGetsItsTurn() {
    List<String> looked = new ArrayList<>();
    Fleet fleet = fleetOf(100 * Fleet.SAMPLE, looked::add);

    IntStream.range(0, 100).forEach(_ -> assertThat(fleet.choose(anywhere()).host()).isPresent());
    assertThat(looked).hasSize(100 * Fleet.SAMPLE).doesNotHaveDuplicates();
  }

  @Test
  void aHostCountsUnderTheFirstFilterThatItFails() {
    var fleet = new Fleet(_ -> true, BlobHolders.NONE, false);
    Stream.of(
            host("away", 0, 0).setState(Host.State.UNREACHABLE),
            host("source", 0, 0),
            host("other-vmm", 0, 0).setDriver(Driver.CLOUD_HYPERVISOR),
            host("newer-vmm", 0, 0).setVmmVersion("10.0"),
            host("unlabelled", 0, 0),
            host("no-cpus", 0, 0).putLabels("gpu", "yes"),
            host("no-memory", 1, 0).putLabels("gpu", "yes"))
        .forEach(host -> fleet.put(host.build()));

    Decision decision =
        fleet.choose(
            Demand.of(room(1, 1), "")
                .labelled(Map.of("gpu", "yes"))
                .avoiding(Set.of("source"))
                .running(Driver.QEMU, "v7.0"));
    assertThat(decision.explanation().getRejectedHostsMap())
        .isEqualTo(
            Map.of("unreachable", 1, "host", 1, "driver", 2, "labels", 1, "cpus", 1, "memory", 1));
  }

  @Test
  void aRemovedHostIsNotChosen() {
    Fleet fleet = fleetOf(2, _ -> true);

    fleet.remove("h0");
    assertThat(fleet.choose(anywhere()).host()).isPresent().isEqualTo(fleet.find("h1"));
    fleet.remove("h1");
    assertThat(fleet.choose(anywhere()).explanation().getSummary()).contains("no hosts");
  }

  private static boolean fits(Host host, Demand demand) {
    Room held = Rooms.plus(host.getAllocated(), demand.room());
    return held.getCpus() <= host.getCapacity().getCpus()
        && held.getMemoryBytes() <= host.getCapacity().getMemoryBytes()
        && !demand.avoidedHostIds().contains(host.getId())
        && Set.of(Driver.DRIVER_UNSPECIFIED, host.getDriver()).contains(demand.driver())
        && (demand.labels().isEmpty() || demand.labels().equals(host.getLabelsMap()));
  }

  @CanIgnoreReturnValue
  private static Host reserve(Fleet fleet, Host host, Demand demand) {
    Host fuller =
        host.toBuilder().setAllocated(Rooms.plus(host.getAllocated(), demand.room())).build();
    fleet.put(fuller);
    return fuller;
  }

  private static Fleet fleetOf(int size, Predicate<String> connected) {
    var fleet = new Fleet(connected, BlobHolders.NONE, false);
    IntStream.range(0, size).forEach(i -> fleet.put(host("h" + i, 200, 200).build()));
    return fleet;
  }

  private static Demand anywhere() {
    return Demand.toCreate(
        Vm.newBuilder().setSpec(VmSpec.newBuilder().setCpus(1).setMemoryBytes(GIB)).build(), "");
  }

  private static Host.Builder host(String id, int cpus, int gib) {
    return Host.newBuilder()
        .setId(id)
        .setName(id)
        .setState(Host.State.READY)
        .setDriver(Driver.QEMU)
        .setVmmVersion("7.2.1")
        .setCapacity(room(cpus, gib));
  }

  private static Room room(int cpus, int gib) {
    return Room.newBuilder().setCpus(cpus).setMemoryBytes(gib * GIB).build();
  }
}
