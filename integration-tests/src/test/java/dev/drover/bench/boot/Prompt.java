package dev.drover.bench.boot;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.BareVmm;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Launch;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Scanner;

/** How long a new guest takes to show its prompt, with Drover and without. */
final class Prompt {
  private static final int WARM_UP_ROUNDS = 5;
  private static final int ROUNDS = 15;

  static final String METHOD =
      """
      Prompt: from the call of CreateVm until Attach has carried the shell's prompt. The baseline is
      from the start of the bare VMM, as DescribeLaunch gives it and on files copied beforehand,
      until its console shows the same. The two take turns for %d rounds, after %d to warm up.
      """
          .formatted(ROUNDS, WARM_UP_ROUNDS);

  /** Milliseconds. */
  private record Round(double drover, double bare) {}

  private final Cluster cluster;

  Prompt(Cluster cluster) {
    this.cluster = cluster;
  }

  Comparison measure() throws IOException {
    Launch launch =
        cluster.vms().launchOf(cluster.vms().create(Vms.demo("template").setStart(false)).getId());
    List<Round> rounds = new ArrayList<>();
    while (rounds.size() < WARM_UP_ROUNDS + ROUNDS) {
      rounds.add(new Round(throughDrover(), bare(launch)));
    }
    rounds.subList(0, WARM_UP_ROUNDS).clear();
    return Comparison.of(
        "CreateVm to the prompt",
        "ms",
        Figure.of(rounds, Round::drover),
        Figure.of(rounds, Round::bare),
        Target.takesAtMost(1.1));
  }

  private double throughDrover() {
    long start = System.nanoTime();
    cluster.vms().create(Vms.demo("timed"));
    try (var _ = Console.shell(cluster, "timed")) {
      return (System.nanoTime() - start) / 1e6;
    } finally {
      cluster.vms().delete("timed", true);
    }
  }

  private double bare(Launch launch) throws IOException {
    Path directory = cluster.clientFile().resolveSibling("bare");
    BareVmm.copyFiles(launch, directory);
    long start = System.nanoTime();
    try (var vmm = new BareVmm(launch, directory)) {
      String prompt = new Scanner(vmm.boot(), ISO_8859_1).findWithinHorizon(Console.PROMPT, 0);
      double millis = (System.nanoTime() - start) / 1e6;
      assertThat(prompt).as("the bare VMM's prompt").isNotNull();
      return millis;
    } finally {
      DurableFiles.deleteTree(directory);
    }
  }
}
