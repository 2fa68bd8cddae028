package dev.drover.control.scheduling;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.Host;
import dev.drover.v1.HostScore;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Placement;
import dev.drover.v1.PlacementRule.Kind;
import dev.drover.v1.Scheduling;
import dev.drover.v1.Vm;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

final class PlacementRulesTest {
  private static final int HOSTS = 2000;
  private static final int PER_RACK = 100;

  private final Fleet fleet = new Fleet(_ -> true, digest -> Set.of("h" + digest), false);
  private int vms;

  @BeforeEach
  void addFarMoreHostsThanASample() {
    IntStream.range(0, HOSTS)
        .forEach(i -> fleet.put(Fleets.host("h" + i, 4, 4, "r" + i / PER_RACK).build()));
  }

  @Test
  void spreadingReachesEveryRackBeforeAnyGetsASecond() {
    var spread = Placement.newBuilder().addRules(Fleets.rule(Kind.SPREAD, "web", "rack"));
    assertThat(
            Stream.generate(() -> place("web", spread).getLabelsOrThrow("rack"))
                .limit(HOSTS / PER_RACK))
        .doesNotHaveDuplicates();
  }

  @Test
  void wishesAreMetUntilTheyCannotBe() {
    fleet.put(Fleets.host("h1500", 4, 4, "fast").build());
    var labelled = Placement.newBuilder().putPreferredHostSelector("rack", "fast");
    var near =
        Placement.newBuilder()
            .addRules(Fleets.rule(Kind.AFFINITY, "db", "").toBuilder().setPreferred(true));
    var apart =
        labelled
            .clone()
            .addRules(Fleets.rule(Kind.ANTI_AFFINITY, "db", "rack").toBuilder().setPreferred(true));

    assertThat(place("db", labelled).getId()).isEqualTo("h1500");
    assertThat(place("other", apart).getId()).isNotEqualTo("h1500");
    assertThat(Stream.generate(() -> place("web", near).getId()).limit(3)).containsOnly("h1500");
    assertThat(place("web", near).getId()).isNotEqualTo("h1500");
  }

  @Test
  void packingFillsOneHostAfterAnother() {
    var pack = Placement.newBuilder().setStrategy(Placement.Strategy.PACK);
    assertThat(Stream.generate(() -> place("web", pack).getId()).limit(12).distinct()).hasSize(3);
  }

  @Test
  void theHostWithTheImageWinsAndTheScoresSaySo() {
    var kernel =
        ImageFile.newBuilder()
            .setRole(ImageFile.Role.KERNEL)
            .setDigest("1700")
            .setSizeBytes(Fleets.GIB);
    Demand demand = Demand.toCreate(Fleets.vm("vm", "web", 1, 1, Placement.newBuilder()), "");

    Scheduling why = fleet.choose(demand.booting(List.of(kernel.build()))).explanation();

    assertThat(why.getSummary()).contains("placed on h1700", "by having the image");
    assertThat(why.getScores(0).getPointsMap()).isEqualTo(Map.of("image", 5.0, "load", 100.0));
    assertThat(why.getScoresList())
        .extracting(HostScore::getTotal)
        .containsExactly(105.0, 100.0, 100.0);
  }

  @Property(seed = "7470", tries = 100)
  void aHostFitsExactlyWhenEveryPairKeepsItsRules(@ForAll long seed) {
    var random = new Random(seed);
    var small = new Fleet(_ -> true, BlobHolders.NONE, false);
    IntStream.range(0, 5)
        .forEach(i -> small.put(Fleets.host("h" + i, 99, 99, "r" + i % 3).build()));
    List<Map.Entry<Vm, Host>> stays = new ArrayList<>();
    for (int step = 0; step < 40; step++) {
      String id = "vm" + random.nextInt(8);
      Vm vm =
          stays.stream()
              .map(Map.Entry::getKey)
              .filter(known -> known.getId().equals(id))
              .findAny()
              .orElseGet(
                  () -> Fleets.vm(id, "a" + random.nextInt(3), 1, 1, Fleets.somePlacement(random)));
      Host host = small.find("h" + random.nextInt(5)).orElseThrow();
      List<Map.Entry<Vm, Host>> after = new ArrayList<>(stays);
      after.add(Map.entry(vm, host));

      boolean fits = small.choose(Demand.toCreate(vm, host.getId())).host().isPresent();

      assertThat(fits).isEqualTo(Fleets.keepRules(after));
      if (random.nextInt(3) == 0) {
        stays.removeIf(stay -> stay.getKey().equals(vm));
      } else if (fits) {
        stays.add(after.getLast());
      }
      small.locate(
          stays.stream()
              .filter(stay -> stay.getKey().equals(vm))
              .reduce(
                  Resident.of(vm),
                  (resident, stay) -> resident.alsoOn(stay.getValue().getId()),
                  (a, _) -> a));
    }
  }

  private Host place(String app, Placement.Builder placement) {
    Vm placed =
        Fleets.place(fleet, Fleets.vm("vm" + vms++, app, 1, 1, placement), "").orElseThrow();
    return fleet.find(placed.getHostId()).orElseThrow();
  }
}
