package dev.drover.bench.migration;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.vmm.Machine;
import dev.drover.e2e.harness.BareVmm;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Launch;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Scanner;

/** Moves the same guest from one bare VMM to the next, over TCP and with shared disks. */
record BareMoves(Cluster cluster) {
  List<Round> measure(int count) throws IOException {
    Launch launch = cluster.vms().launchOf(cluster.vms().create(DroverMoves.guest("bare")).getId());
    Path first = directoryOf(0);
    BareVmm.copyFiles(launch, first);
    Deque<BareVmm> vmms = new ArrayDeque<>(List.of(new BareVmm(launch, first)));
    try {
      assertThat(
              new Scanner(vmms.element().boot(), ISO_8859_1).findWithinHorizon(Console.PROMPT, 0))
          .as("the bare VMM's prompt")
          .isNotNull();
      vmms.element().type(Pulse.COMMAND);
      List<Round> rounds = new ArrayList<>();
      while (rounds.size() < count) {
        Path next = directoryOf(rounds.size() + 1);
        BareVmm.copyFiles(launch, next);
        shareDisks(first, next);
        vmms.add(BareVmm.incoming(launch, next));
        int port = vmms.getLast().listen();
        rounds.add(Round.of(() -> migrate(vmms.getFirst(), vmms.getLast(), port), first));
        vmms.remove().close();
      }
      return rounds;
    } finally {
      for (BareVmm vmm : vmms) {
        vmm.close();
      }
      cluster.vms().delete("bare", true);
    }
  }

  private static long migrate(BareVmm source, BareVmm destination, int port) throws IOException {
    long start = System.nanoTime();
    source.migrateTo(port);
    destination.awaitArrival();
    return start;
  }

  private static void shareDisks(Path from, Path with) throws IOException {
    for (Path file : DurableFiles.list(from)) {
      if (file.toString().endsWith(Machine.Disk.EXTENSION)) {
        Files.delete(with.resolve(file.getFileName()));
        Files.createLink(with.resolve(file.getFileName()), file);
      }
    }
  }

  private Path directoryOf(int vmm) {
    return cluster.clientFile().resolveSibling("bare" + vmm);
  }
}
