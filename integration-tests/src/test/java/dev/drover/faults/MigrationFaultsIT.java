package dev.drover.faults;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import dev.drover.agent.stored.Custody;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.LongPredicate;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.extension.AfterTestExecutionCallback;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Faults on real processes. The link between the hosts holds a migration at its step: each host
 * stores its record before it tells the other, so the records say which message is next.
 */
class MigrationFaultsIT {
  private static final String VM = "survivor";

  /** More than the guest has changed on its disk, and less than it has in its memory. */
  private static final long BYTES_INTO_MEMORY = 6 << 20;

  /** Each number is flushed to a sector of its own before it is noted in memory. */
  private static final String COUNTER =
      "count() { i=0; until [ -e /tmp/stop ]; do i=$((i + 1));"
          + " echo $i | dd of=/sectors seek=$i conv=sync,notrunc,fsync status=none;"
          + " echo $i >>/tmp/flushed; usleep 50000; done; }";

  enum Outcome {
    STAYS,
    MOVES,
    CRASHES_ON_SOURCE,
    CRASHES_ON_DESTINATION
  }

  private static CabledCluster cabled;

  @RegisterExtension
  final AfterTestExecutionCallback logs =
      context -> {
        if (context.getExecutionException().isPresent()) {
          cabled.cluster().printLogs();
        }
      };

  private final Cluster cluster = cabled.cluster();
  private final Vms vms = cluster.vms();

  @BeforeAll
  static void boot() throws IOException {
    cabled = new CabledCluster();
    cabled.createVm(Vms.demo(VM));
    Console.shell(cabled.cluster(), VM).close();
  }

  @AfterAll
  static void takeDown() throws IOException {
    if (cabled != null) {
      cabled.close();
    }
  }

  @ParameterizedTest(name = "{0} at {1}")
  @CsvSource({
    "KILL_SOURCE_AGENT, PREPARED, STAYS",
    "KILL_SOURCE_AGENT, COMMITTING, MOVES",
    "KILL_DESTINATION_AGENT, PREPARED, STAYS",
    "KILL_DESTINATION_AGENT, COMMITTING, MOVES",
    "CUT_SOURCE_FROM_DESTINATION, PREPARED, STAYS",
    "CUT_SOURCE_FROM_DESTINATION, COMMITTING, MOVES"
  })
  void theSourcesRecordDecidesAHandoverThatFails(Fault fault, Step step, Outcome outcome)
      throws IOException {
    assertOutcome(fault, step, outcome);
  }

  @ParameterizedTest(name = "{0} at {1}")
  @CsvSource({
    "KILL_SOURCE_VMM, COPYING_MEMORY, CRASHES_ON_SOURCE",
    "KILL_DESTINATION_VMM, COPYING_MEMORY, STAYS",
    "KILL_CONTROL_PLANE, PREPARED, MOVES",
    "CUT_CONTROL_FROM_SOURCE, COPYING_MEMORY, MOVES",
    "CUT_CONTROL_FROM_DESTINATION, COPYING_MEMORY, MOVES"
  })
  void oneCopySurvivesEachOtherKindOfFault(Fault fault, Step step, Outcome outcome)
      throws IOException {
    assertOutcome(fault, step, outcome);
  }

  @EnabledIfSystemProperty(named = "drover.full", matches = "true")
  @ParameterizedTest(name = "{0} at {1}")
  @CsvSource({
    "KILL_SOURCE_AGENT, COPYING_MEMORY, STAYS",
    "KILL_SOURCE_AGENT, RESUMED, MOVES",
    "KILL_DESTINATION_AGENT, COPYING_MEMORY, STAYS",
    "KILL_DESTINATION_AGENT, RESUMED, MOVES",
    "CUT_SOURCE_FROM_DESTINATION, COPYING_MEMORY, STAYS",
    "CUT_SOURCE_FROM_DESTINATION, RESUMED, MOVES",
    "KILL_DESTINATION_VMM, COMMITTING, CRASHES_ON_DESTINATION",
    "KILL_CONTROL_PLANE, COPYING_MEMORY, MOVES",
    "KILL_CONTROL_PLANE, COMMITTING, MOVES",
    "CUT_CONTROL_FROM_SOURCE, COMMITTING, MOVES",
    "CUT_CONTROL_FROM_DESTINATION, COMMITTING, MOVES"
  })
  void oneCopySurvivesFaultsAtOtherSteps(Fault fault, Step step, Outcome outcome)
      throws IOException {
    assertOutcome(fault, step, outcome);
  }

  private void assertOutcome(Fault fault, Step step, Outcome outcome) throws IOException {
    String source = vms.get(VM).getHost();
    String destination = CabledCluster.otherThan(source);
    String flushed =
        inGuest(
            COUNTER,
            "rm -f /tmp/stop /tmp/flushed /sectors; { count & } 2>/dev/null",
            "until [ -s /tmp/flushed ]; do usleep 50000; done; tail -n 1 /tmp/flushed");

    Operation ended = vms.outcome(migrateWith(fault, step, source, destination));

    boolean moves = outcome == Outcome.MOVES || outcome == Outcome.CRASHES_ON_DESTINATION;
    assertThat(ended.getState())
        .as(ended.toString())
        .isEqualTo(moves ? Operation.State.SUCCEEDED : Operation.State.FAILED);
    boolean crashes = outcome != Outcome.MOVES && outcome != Outcome.STAYS;
    if (crashes) {
      vms.until(VM, Vm.State.CRASHED);
      try (Console console = attach()) {
        console.across(() -> vms.start(VM));
      }
    }
    Vm vm = vms.until(VM, Vm.State.RUNNING);
    assertThat(vm.getHost()).isEqualTo(moves ? destination : source);
    cluster.assertOnlyCopy(vm);
    cluster.assertOnlyCopy(vms.finish(beginMigration()).getVm());
    assertOnDisk(crashes ? flushed : inGuest("touch /tmp/stop; wait", "tail -n 1 /tmp/flushed"));
  }

  /** Strikes at the step, lets the hosts do what they can, and then mends the cluster. */
  private Operation migrateWith(Fault fault, Step step, String source, String destination)
      throws IOException {
    try {
      Operation migration;
      try (Cables.Hold hold =
          cabled.cables().hold(source, destination, reaching(step, source, destination))) {
        migration = beginMigration();
        eventually(() -> assertThat(hold.isHolding()).as("held at %s", step).isTrue());
        fault.strike(cabled, source, destination);
      }
      if (fault.sparesTheHosts()) {
        eventually(
            () ->
                assertThat(hasTakenOver(destination))
                    .as("the destination has taken over")
                    .isTrue());
      } else if (fault != Fault.KILL_SOURCE_AGENT) {
        eventually(
            () -> assertThat(cabled.recordOn(source).stage()).isNotEqualTo(Custody.Stage.SENDING));
      }
      return migration;
    } finally {
      cabled.mend();
    }
  }

  private static LongPredicate reaching(Step step, String source, String destination) {
    return switch (step) {
      case COPYING_MEMORY -> bytes -> bytes > BYTES_INTO_MEMORY;
      case PREPARED -> _ -> cabled.recordOn(destination).isAt(Custody.Stage.PREPARED);
      case COMMITTING -> _ -> cabled.recordOn(source).isAt(Custody.Stage.HANDED_OVER);
      case RESUMED -> _ -> hasTakenOver(destination);
      default -> throw new IllegalArgumentException("the link cannot hold a migration at " + step);
    };
  }

  private static boolean hasTakenOver(String destination) {
    return cabled.recordOn(destination).isAt(Custody.Stage.STAGE_UNSPECIFIED);
  }

  /** The control plane refuses until both hosts have confirmed the last migration's outcome. */
  private Operation beginMigration() {
    var begun = new AtomicReference<Operation>();
    eventually(
        () ->
            assertThatCode(() -> begun.set(vms.startMigration(VM).next()))
                .doesNotThrowAnyException());
    return begun.get();
  }

  private void assertOnDisk(String lastNumber) {
    int last = Integer.parseInt(lastNumber);
    assertThat(
            inGuest("echo 3 >/proc/sys/vm/drop_caches; tr -d '\\0' </sectors | head -n " + last)
                .lines()
                .map(Integer::valueOf))
        .as("the numbers on the disk")
        .containsExactlyElementsOf(IntStream.rangeClosed(1, last).boxed().toList());
  }

  /** Runs commands in the guest's shell, and returns what the last one printed. */
  private String inGuest(String... commands) {
    try (Console console = attach()) {
      String printed = "";
      for (String command : commands) {
        printed = console.run(command);
      }
      return printed;
    }
  }

  private Console attach() {
    return new Console(cluster, AttachOpen.newBuilder().setVm(VM).setSkipHistory(true));
  }
}
