package dev.drover.bench.snapshot;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.vmm.Machine;
import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.BareVmm;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.Event;
import dev.drover.v1.EventFilter;
import dev.drover.v1.EventServiceGrpc;
import dev.drover.v1.Launch;
import dev.drover.v1.Operation;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Vm;
import dev.drover.v1.WatchRequest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** How long it takes until a clone runs on a host that has its snapshot. */
record Clones(Cluster cluster, Path export) {
  private static final int WARM_UP_ROUNDS = 30;
  private static final int ROUNDS = 21;

  static final String METHOD =
      """
      Clone: from the call of CloneVm until a watch shows the VM RUNNING, and until the operation ends,
      which is when the guest has its new identity. The baseline is from the start
      of the bare VMM, with the same command line and on files copied beforehand, until it has resumed
      the guest. The two take turns for %d rounds, after %d to warm up.
      """
          .formatted(ROUNDS, WARM_UP_ROUNDS);

  /** Milliseconds. */
  private record Timing(double running, double finished) {}

  private record Round(Timing drover, double bare) {}

  List<Comparison> measure() throws IOException {
    Samples.importOnFirstHost(cluster, export);
    Path template = cluster.clientFile().resolveSibling("template");
    Launch launch = takeTemplate(template);
    List<Round> rounds = new ArrayList<>();
    while (rounds.size() < WARM_UP_ROUNDS + ROUNDS) {
      rounds.add(new Round(throughDrover(), bare(launch)));
    }
    rounds.subList(0, WARM_UP_ROUNDS).clear();
    Figure bare = Figure.of(rounds, Round::bare);
    return List.of(
        Comparison.of(
            "CloneVm to RUNNING",
            "ms",
            Figure.of(rounds, round -> round.drover().running()),
            bare,
            Target.addsAtMost(50)),
        Comparison.of(
            "CloneVm to its new identity",
            "ms",
            Figure.of(rounds, round -> round.drover().finished()),
            bare,
            Target.addsAtMost(50)));
  }

  /** Copies a clone's files, with the disk as it was saved, and returns how its VMM was started. */
  private Launch takeTemplate(Path template) throws IOException {
    Vm clone = cluster.snapshots().clone("first", "template", "host-1", ResumeOptions.newBuilder());
    Launch launch = cluster.vms().launchOf("template");
    String command = Files.readString(Path.of("/proc/" + clone.getRuntime().getPid() + "/cmdline"));
    BareVmm.copyFiles(launch, template);
    Programs.tool("cp", export.resolve("root.raw"), template);
    cluster.vms().delete("template", true);
    return launch.toBuilder()
        .setDirectory(template.toString())
        .clearCommand()
        .addAllCommand(List.of(command.split("\0")))
        .build();
  }

  private Timing throughDrover() {
    WatchRequest vms =
        WatchRequest.newBuilder()
            .setFilter(EventFilter.newBuilder().addKinds(ResourceKind.VM))
            .build();
    try (ClientStream<Event, WatchRequest> events =
        ClientStream.open(Vms.patient(EventServiceGrpc.newStub(cluster.channel()))::watch, vms)) {
      await(events, event -> event.getType() == Event.Type.SYNCED);
      long start = System.nanoTime();
      Operation operation =
          cluster.snapshots().startClone("first", "timed", "host-1", ResumeOptions.newBuilder());
      await(events, event -> event.getVm().getState() == Vm.State.RUNNING);
      long running = System.nanoTime();
      assertThat(cluster.vms().finish(operation).getVm().getStateReason()).isEmpty();
      return new Timing((running - start) / 1e6, (System.nanoTime() - start) / 1e6);
    } finally {
      cluster.vms().delete("timed", true);
    }
  }

  private double bare(Launch launch) throws IOException {
    Path directory = cluster.clientFile().resolveSibling("bare");
    BareVmm.copyFiles(launch, directory);
    // Drover's clones find the memory in the page cache too.
    Programs.tool("cksum", directory.resolve(Machine.SAVED).resolve(Machine.SAVED_MEMORY));
    long start = System.nanoTime();
    try (var vmm = new BareVmm(launch, directory)) {
      vmm.restore();
      return (System.nanoTime() - start) / 1e6;
    } finally {
      DurableFiles.deleteTree(directory);
    }
  }

  private static void await(ClientStream<Event, WatchRequest> events, Predicate<Event> wanted) {
    var _ = Stream.generate(() -> events.expect("the event")).anyMatch(wanted);
  }
}
