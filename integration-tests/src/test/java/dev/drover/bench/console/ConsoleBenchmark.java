package dev.drover.bench.console;

import dev.drover.bench.Benchmark;
import dev.drover.bench.Comparison;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Vm;
import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** What Drover adds to a key's echo, and what many viewers cost each other. */
public final class ConsoleBenchmark implements Benchmark {
  @Override
  public String name() {
    return "console";
  }

  @Override
  public String method() {
    return String.join(
        "\n",
        """
        The built control plane and agent, over mTLS on loopback, with this program as every client.
        There is no VM: socat holds a pty as the guest, and a stand-in for QEMU copies between that
        pty and the serial socket that the agent reads. That copy is counted against Drover.
        """,
        Echo.METHOD,
        Flood.METHOD);
  }

  @Override
  public List<Comparison> run() throws Exception {
    Path directory = Files.createTempDirectory("drover-bench");
    Path pty = directory.resolve("pty");
    StandInVmm.install(directory, pty);
    Map<String, String> path =
        Map.of("PATH", directory + File.pathSeparator + System.getenv("PATH"));
    try (var cluster = new Cluster(Programs.TEMPORARY, 1, "qemu", path)) {
      Vm vm = cluster.vms().create(Vms.demo("bench").setStart(false));
      List<Comparison> results = new ArrayList<>(new Echo(cluster, vm.getId(), pty).measure());
      results.addAll(new Flood(cluster, vm.getId(), pty).measure());
      return results;
    } finally {
      DurableFiles.deleteTree(directory);
    }
  }
}
