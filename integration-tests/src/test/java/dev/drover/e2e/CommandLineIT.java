package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.OciImage;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Registry;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.Driver;
import dev.drover.v1.Image;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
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
  void aUserPullsWithDockersLoginWorksInTheGuestAndCleansUp(@TempDir Path directory)
      throws IOException {
    try (var registry = new Registry(directory)) {
      String reference = registry.push(OciImage.write(directory, "first"), "os:1");
      Files.writeString(directory.resolve("config.json"), registry.dockerConfig());
      Map<String, String> environment =
          Map.of(
              "DROVER_CONFIG",
              cluster.clientFile().toString(),
              "DOCKER_CONFIG",
              directory.toString());
      Programs.run("drover", environment, "", "image", "pull", reference, "--name", "os")
          .succeeded();
    }
    Image image = cluster.images().get("os");
    Vm vm = cluster.vms().create(Vms.of("os", "web"));
    cluster.guest("web").await();

    String script = "cat; echo \"$0\" >&2; exit 7";
    assertThat(
            cluster.droverWithInput("typed", "vm", "exec", "web", "--", "sh", "-c", script, "a  b"))
        .isEqualTo(new Programs.Result(7, "typed", "a  b\n"));
    Path note = Files.writeString(directory.resolve("note"), "there and back\n");
    cluster.drover("vm", "cp", note.toString(), "web:/srv/").succeeded();
    cluster.drover("vm", "cp", "web:/srv/note", note + ".back").succeeded();
    assertThat(directory.resolve("note.back")).hasSameBinaryContentAs(note);
    assertThat(cluster.drover("vm", "debug", "web").succeeded())
        .contains(cluster.directoryOf(vm).toString(), "cocoon.cow=cocoon-cow");

    cluster.vms().delete("web", true);
    cluster.images().delete("os");
    Path orphan = Files.createDirectory(cluster.directoryOf(vm));
    assertThat(cluster.drover("gc").succeeded()).contains(vm.getHost(), vm.getId());
    assertThat(orphan).doesNotExist();
    assertThat(image.getFilesList())
        .allSatisfy(
            file -> assertThat(cluster.blobOf(vm.getHost(), file.getDigest())).doesNotExist());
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
  void aSecondAgentOnOneDirectoryIsRefusedByName() {
    Programs.run("drover-agent", "serve", "--config", cluster.settingsFile("host-1").toString())
        .failed(1, "another drover-agent", cluster.dataDirectory("host-1").toString());

    assertThat(cluster.vms().create(Vms.demo("unharmed", "host-1")).getState())
        .isEqualTo(Vm.State.RUNNING);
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
