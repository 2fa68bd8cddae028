package dev.drover.cli;

import static dev.drover.cli.FakeEvents.event;
import static dev.drover.cli.FakeEvents.synced;
import static dev.drover.v1.Event.Type.DELETED;
import static dev.drover.v1.Event.Type.EXISTING;
import static dev.drover.v1.Event.Type.UPDATED;
import static dev.drover.v1.Vm.State.PAUSED;
import static dev.drover.v1.Vm.State.PENDING;
import static dev.drover.v1.Vm.State.RUNNING;
import static dev.drover.v1.Vm.State.STOPPED;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonParser;
import dev.drover.cli.Shell.Result;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Event;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.Scheduling;
import dev.drover.v1.Vm;
import dev.drover.v1.WatchRequest;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.yaml.snakeyaml.Yaml;

class StatusCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  private final FakeVms vms = new FakeVms();
  private final FakeEvents events = new FakeEvents();
  private final Script<WatchRequest, Event> watches = events.watches;
  private Shell shell;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server = grpc.serve(vms.bindService(), events.bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
    vms.add("a", "host-1");
    vms.add("b", "host-1");
  }

  @Test
  void everyVmIsShownByNameWithItsReason() {
    var full = Scheduling.newBuilder().setSummary("no room");
    watches.sendThenEnd(
        List.of(
            event(1, EXISTING, vm("b", PENDING).setScheduling(full)),
            event(2, EXISTING, vm("a", STOPPED).setStateReason("it said \033[2J")),
            synced(2)));

    assertThat(shell.run("vm status").out())
        .isEqualTo(
            """
            NAME   STATE     HOST   BOOTS   BOOTED   REASON
            a      STOPPED   -      0       -        it said \\u001b[2J
            b      PENDING   -      0       -        no room
            """);
  }

  @Test
  void aWatchGoesOnWithTheReferencesThatAreGood() {
    watches.sendThenEnd(
        List.of(
            event(1, EXISTING, vm("a", STOPPED)), synced(1), event(2, DELETED, vm("a", STOPPED))));

    Result result = shell.run("vm status a nope --event");

    assertThat(result.out()).containsSubsequence("STOPPED", "DELETED");
    assertThat(result.err()).contains("nope");
    assertThat(result.status()).isEqualTo(1);
  }

  @Test
  void everyReferenceIsTriedAndOneGivesAnObject() {
    Result result = shell.run("vm status a nope b");

    assertThat(result.status()).isEqualTo(1);
    assertThat(result.out()).hasLineCount(3);
    assertThat(result.err()).contains("nope");
    assertThat(shell.run("vm status a --format json").json().isJsonObject()).isTrue();
  }

  @Test
  void aPipeGetsTheTableAgainOnlyWhenItDiffers() {
    scriptALife();

    Result result = shell.run("vm status a --watch");

    assertThat(result.status()).isZero();
    assertThat(result.out().lines().map(line -> line.replaceFirst(" .*", "")))
        .containsExactly("NAME", "a", "", "NAME", "a", "", "NAME");
    assertThat(watches.requests().getFirst().getFilter().getIdsList()).containsExactly("id-a");
  }

  @Test
  void aWatchAsksForNoVmmEventsThoughTheyHaveTheVmsId() {
    scriptALife();
    shell.run("vm status a --event");

    assertThat(watches.requests().getFirst().getFilter().getKindsList())
        .containsExactly(ResourceKind.VM);
  }

  @Test
  void programsGetTheWholeListAfterEachChange() {
    scriptALife();
    scriptALife();

    assertThat(shell.run("vm status a --watch --format json").out().lines())
        .map(line -> JsonParser.parseString(line).getAsJsonArray().size())
        .containsExactly(1, 1, 1, 0);
    assertThat(new Yaml().loadAll(shell.run("vm status a --watch --format yaml").out())).hasSize(4);
  }

  @Test
  void aTerminalIsRedrawnInPlaceWithAsManyRowsAsFit() {
    List<Event> script = new ArrayList<>();
    IntStream.range(10, 40).forEach(i -> script.add(event(1, EXISTING, vm("vm" + i, RUNNING))));
    script.add(synced(1));
    script.add(event(2, UPDATED, vm("vm10", PAUSED)));
    watches.sendThenEnd(script);

    assertThat(shell.runOnTerminal("vm status --watch").out())
        .containsSubsequence("vm30", "and 9 more\n", "\033[23A", "PAUSED", "and 9 more\n")
        .doesNotContain("vm31");
  }

  @Test
  void eachChangeIsPrintedOnceThroughAnOutage() {
    watches.sendThenBreak(List.of(event(7, EXISTING, vm("a", PAUSED)), synced(5)));
    watches.sendThenBreak(
        List.of(event(7, UPDATED, vm("a", PAUSED)), event(8, UPDATED, vm("a", STOPPED))));
    watches.sendThenEnd(List.of(event(9, DELETED, vm("a", STOPPED))));

    Result result = shell.run("vm status a --event");

    assertThat(changes(result)).containsExactly("a PAUSED", "a STOPPED", "a DELETED");
    assertThat(result.err()).contains("reconnecting", "Reconnected");
    assertThat(watches.requests()).map(WatchRequest::getAfterRevision).containsExactly(0L, 5L, 8L);
  }

  @Test
  void changesThatAreNoLongerKeptAreFoundByListingAgain() {
    watches.sendThenFail(
        List.of(
            event(1, EXISTING, vm("a", RUNNING)), event(2, EXISTING, vm("b", RUNNING)), synced(2)),
        new DroverException(ErrorReason.REVISION_TOO_OLD, "list again").toGrpc());
    watches.sendThenBreak(List.of(event(1, EXISTING, vm("a", RUNNING))));
    watches.sendThenEnd(
        List.of(
            event(2, EXISTING, vm("b", RUNNING)),
            synced(90),
            event(91, DELETED, vm("b", RUNNING))));

    Result result = shell.run("vm status a b --event");

    assertThat(changes(result)).containsExactly("a RUNNING", "b RUNNING", "a DELETED", "b DELETED");
    assertThat(result.err()).contains("no longer kept");
  }

  private void scriptALife() {
    watches.sendThenEnd(
        List.of(
            event(1, EXISTING, vm("a", RUNNING)),
            synced(1),
            event(2, UPDATED, vm("a", RUNNING).setDescription("in no column")),
            event(3, UPDATED, vm("a", STOPPED)),
            event(4, DELETED, vm("a", STOPPED))));
  }

  private static List<String> changes(Result result) {
    assertThat(result.status()).as(result.err()).isZero();
    return result
        .out()
        .lines()
        .skip(1)
        .map(line -> line.replaceFirst("- +(\\S+) +(\\S+).*", "$1 $2"))
        .toList();
  }

  private static Vm.Builder vm(String name, Vm.State state) {
    return Vm.newBuilder().setId("id-" + name).setName(name).setState(state);
  }
}
