package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.v1.Driver;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
class CommandLineIT {
  private final Cluster cluster;

  CommandLineIT(Cluster cluster) {
    this.cluster = cluster;
  }

  @Test
  void aUserRunsAVmTypesInItAndMovesIt() throws IOException {
    cluster
        .drover(
            "vm",
            "run",
            "demo",
            "--name",
            "web",
            "--memory",
            "192M",
            "--host",
            "host-1",
            "--label",
            "tier=front")
        .succeeded();
    Console.shell(cluster, "web").close();
    cluster.droverWithInput("answer=$((6 * 7))\n", "vm", "console", "web").succeeded();
    assertThat(cluster.drover("vm", "migrate", "web", "--to", "host-2").succeeded())
        .contains("host-1", "host-2", "paused for");

    JsonNode listed =
        new ObjectMapper()
            .readTree(
                cluster
                    .drover("vm", "ls", "--selector", "tier=front", "--format", "json")
                    .succeeded());
    assertThat(listed)
        .singleElement()
        .extracting(
            vm -> Stream.of("name", "state", "host").map(key -> vm.path(key).asText()).toList())
        .isEqualTo(List.of("web", "RUNNING", "host-2"));
    try (Console console = Console.shell(cluster, "web")) {
      assertThat(console.run("echo $answer")).isEqualTo("42");
    }
    cluster.drover("vm", "rm", "web").failed(1, "web", "force");
    cluster.drover("vm", "rm", "web", "--force").succeeded();
    cluster.assertEmpty();
  }

  @Test
  void aBrokenKernelShowsTheVmmsOwnCauseAndLeavesNothing(@TempDir Path directory)
      throws IOException {
    Path text = Files.writeString(directory.resolve("text"), "not a kernel\n".repeat(1000));
    cluster
        .drover("image", "import", "broken", "--kernel", text.toString())
        .failed(1, "neither a bzImage nor an ELF file");

    Path cut = directory.resolve("cut");
    try (InputStream kernel = Files.newInputStream(Programs.HOME.resolve("share/demo/kernel"))) {
      Files.write(cut, kernel.readNBytes(4096));
    }
    cluster.drover("image", "import", "broken", "--kernel", cut.toString()).succeeded();
    cluster
        .drover("vm", "run", "broken")
        .failed(
            1,
            "did not boot",
            cluster.driver() == Driver.QEMU ? "qemu" : "Cloud Hypervisor: The VM could not boot: ");
    cluster.assertEmpty();
  }

  @Test
  void aVmThatFitsNowhereStaysPendingAndSaysWhy() {
    cluster
        .drover("vm", "run", "demo", "--name", "giant", "--memory", "1T")
        .failed(1, "giant", "memory");

    assertThat(cluster.vms().get("giant").getState()).isEqualTo(Vm.State.PENDING);
  }

  @Test
  void aMisspeltSettingNamesTheNearestOne(@TempDir Path directory) throws IOException {
    Path settings = Files.writeString(directory.resolve("agent.yaml"), "name: a\nstop_grase: 5s\n");

    Programs.run("drover-agent", "serve", "--config", settings.toString())
        .failed(1, "agent.yaml:2", "stop_grase", "stop_grace");
  }

  @Test
  void aDirectoryTooDeepForSocketsIsRefusedAndLeftEmpty(@TempDir Path directory) {
    Path deep = directory.resolve("d".repeat(80));

    Programs.run("drover", "dev", "up", "--hosts", "1", "--dir", deep.toString())
        .failed(1, "too long for the Unix sockets");
    assertThat(directory).isEmptyDirectory();
  }

  @Test
  void aControlPlaneThatIsDownIsNamed() {
    cluster.kill("control");

    cluster.drover("vm", "ls").failed(1, "control plane", cluster.address("control"));
  }
}
