package dev.drover.cli.dev;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.settings.Address;
import dev.drover.settings.SettingsFile;
import dev.drover.settings.TimeScale;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Shell scripts stand in for the servers; the end-to-end tests start the real ones. */
class DevClusterTest {
  @TempDir Path home;
  @TempDir Path root;
  private DevCluster dev;

  @BeforeEach
  void nameCluster() {
    dev = new DevCluster(root, new Installation(home), TimeScale.NORMAL);
  }

  @Test
  void aServerThatDiesAtStartIsQuotedAndLeavesOnlyTheUsersFiles() throws IOException {
    install(
        "drover-control", "if [ $1 = init ]; then : >$3; else echo 'disk full' >&2; exit 1; fi");
    Files.createFile(root.resolve("notes.txt"));

    assertThatThrownBy(this::up).hasMessage("control: disk full");
    assertThat(root.toFile().list()).containsExactly("notes.txt");
  }

  @Test
  void aDirectoryOfTheUsersIsNeverTakenOver() throws IOException {
    Path theirs = Files.createDirectory(root.resolve("control"));

    assertThatThrownBy(this::up).hasMessageContaining("not part of a dev cluster");
    assertThat(theirs).exists();
  }

  @Test
  void aServerIsFoundAgainAndStopped() throws Exception {
    install("drover-control", "exec sleep 600");
    configure(dev.control(), "");

    dev.control().start();
    ProcessId process = dev.control().process().orElseThrow();
    dev.stop();

    assertThat(process.isAlive()).isFalse();
    assertThat(dev.control().process()).isEmpty();
  }

  @Test
  void aReusedPidIsNotTheServer() throws IOException {
    configure(dev.control(), "");
    SettingsFile.write(
        root.resolve("control/process.yaml"),
        new ProcessId(ProcessHandle.current().pid(), "earlier/1"));

    assertThat(dev.control().process()).isEmpty();
  }

  @Test
  void movingAServerKeepsTheRestOfItsSettings() throws IOException {
    Server host = dev.host("host-1");
    configure(host, "listen: 127.0.0.1:1\n# mine\nlabels: {a: b}\n");

    host.moveTo(new Address("::1", 2));

    assertThat(host.address()).isEqualTo(new Address("::1", 2));
    assertThat(host.settingsFile()).content().startsWith("# mine\nlabels: {a: b}\n");
  }

  @Test
  void aClaimedPortIsNotGivenOutAgain() throws IOException {
    try (var ours = new Ports();
        var theirs = new Ports()) {
      Address claimed = ours.claim(new Address("127.0.0.1", 0));
      assertThat(theirs.claim(claimed)).isNotEqualTo(claimed);
    }
  }

  private void up() throws IOException, InterruptedException {
    try (var ports = new Ports()) {
      var invocation = new Invocation(Stdio.system(), Map.of(), _ -> null);
      new Startup(invocation, dev, new HostOptions(), ports).run();
    }
  }

  private void install(String program, String script) throws IOException {
    Path launcher = Files.createDirectories(home.resolve("bin")).resolve(program);
    Files.writeString(launcher, "#!/bin/sh\n" + script + "\n");
    Files.setPosixFilePermissions(launcher, PosixFilePermissions.fromString("rwx------"));
  }

  private static void configure(Server server, String settings) throws IOException {
    Files.createDirectories(server.directory());
    Files.writeString(server.settingsFile(), settings);
  }
}
