package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
class ConsoleIT {
  private static final int PASTE_BYTES = 200_000;

  private final Cluster cluster;
  private final Vms vms;

  ConsoleIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void aLargePasteAndEveryByteValuePassIntactOnBothConsoles() throws Exception {
    vms.create(Vms.demo("pipe"));
    String everyByte =
        IntStream.range(0, 256).mapToObj(Character::toString).collect(Collectors.joining());
    String paste =
        everyByte
            + new Random(1)
                .ints(PASTE_BYTES - 256, 0, 256)
                .mapToObj(Character::toString)
                .collect(Collectors.joining());
    String md5 =
        HexFormat.of()
            .formatHex(MessageDigest.getInstance("MD5").digest(paste.getBytes(ISO_8859_1)));

    for (ConsoleDevice device : List.of(ConsoleDevice.VIRTIO, ConsoleDevice.SERIAL)) {
      try (Console console =
          Console.shell(cluster, AttachOpen.newBuilder().setVm("pipe").setDevice(device))) {
        console.type(
            "f=/tmp/%s; stty raw -echo; echo R''EADY; head -c %d >$f; head -c 256 $f; stty sane\n"
                .formatted(device, PASTE_BYTES));
        int ready = console.await(0, "READY\n").end();
        console.type(paste);
        console.await(ready, "(?s).{256}.*demo:~# ");

        assertThat(console.output().substring(ready))
            .as("from the guest on %s", device)
            .startsWith(everyByte);
        assertThat(console.run("md5sum <$f")).as("to the guest on %s", device).startsWith(md5);
      }
    }
  }

  @Test
  void aResizeHoldsThroughRebootAndMigration() {
    vms.create(Vms.demo("sized"));
    try (Console console = Console.shell(cluster, "sized");
        Console watcher =
            Console.shell(cluster, AttachOpen.newBuilder().setVm("sized").setReadOnly(true))) {
      console.resize(100, 30);
      console.resize(132, 43);
      watcher.resize(10, 10);
      assertSize(console, "43 132");
      console.across(() -> console.type("reboot\n"));
      assertSize(console, "43 132");
      console.close();

      // With the viewer that asked for it gone, only the hub can have carried the size.
      vms.migrate("sized");
      try (Console later = Console.shell(cluster, "sized")) {
        assertSize(later, "43 132");
        later.across(() -> vms.reboot("sized"));
        assertSize(later, "43 132");
        later.resize(90, 25);
        assertSize(later, "25 90");
      }
    }
  }

  @Test
  void theGuestAgentResizesTheSerialConsole() {
    vms.create(Vms.demo("serial"));
    cluster.guest("serial").await();
    try (Console console = serialShell("serial")) {
      console.resize(132, 43);

      assertSize(console, "43 132");
      assertThat(console.notices()).isEmpty();
    }
  }

  @Test
  void withoutAGuestAgentAViewerOfTheSerialConsoleIsToldOnceThatItKeepsItsSize() {
    vms.create(Vms.of(cluster.images().importWithoutAgent().getName(), "fixed"));
    try (Console console = serialShell("fixed")) {
      console.resize(100, 30);
      console.resize(132, 43);
      eventually(() -> assertThat(console.notices()).isNotEmpty());
      vms.migrate("fixed");
      console.run("true");

      assertThat(console.notices())
          .containsExactly(ConsoleNotice.Kind.RESIZE_UNSUPPORTED, ConsoleNotice.Kind.MIGRATED);
    }
  }

  @Test
  void viewersShareAConsoleAndALateOneIsNotAskedOldQuestions() {
    vms.create(Vms.demo("shared"));
    try (Console first = Console.shell(cluster, "shared")) {
      first.run("printf 'asks\\033[6n\\033[c.\\n'");
      assertThat(first.output()).contains("asks\033[6n\033[c.");

      try (Console late =
              Console.shell(cluster, AttachOpen.newBuilder().setVm("shared").setReadOnly(true));
          var resumed =
              new Console(
                  cluster,
                  AttachOpen.newBuilder()
                      .setVm("shared")
                      .setFromOffset(
                          first.attached().getOffset() + first.output().indexOf("asks\033")))) {
        first.run("echo seen-$((1 + 2))");
        late.await(0, "seen-3");
        resumed.await(0, "seen-3");
        assertThat(late.output()).contains("asks\033[6\030\033[\030.");
        assertThat(resumed.output()).startsWith("asks\033[6n\033[c.");

        late.type("x");
        assertFails(() -> late.ended().join(), ErrorReason.NOT_PERMITTED, "read-only");
        assertThat(first.run("echo unharmed")).isEqualTo("unharmed");
      }
    }
  }

  @Test
  void socatReachesTheConsoleAtOnePathForTheVmsLifeOnItsHost(@TempDir Path directory)
      throws Exception {
    Path socket = Path.of(vms.create(Vms.demo("plain")).getRuntime().getConsoleSocket());
    assertThat(socket).endsWith(Path.of("vms", vms.get("plain").getId(), "console.sock"));
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(socket)))
        .isEqualTo("rw-rw----");
    List<Path> screens = List.of(directory.resolve("one"), directory.resolve("two"));
    List<Process> clients = new ArrayList<>();
    try (Console console = Console.shell(cluster, "plain")) {
      for (Path screen : screens) {
        clients.add(
            new ProcessBuilder("socat", "-", "UNIX-CONNECT:" + socket)
                .redirectOutput(screen.toFile())
                .start());
      }
      console.across(() -> vms.reboot("plain"));
      clients.getFirst().outputWriter().append("echo raw-$((2 + 2))\n").flush();
      for (Path screen : screens) {
        eventually(
            () ->
                assertThat(Files.readString(screen, ISO_8859_1))
                    .containsSubsequence("BusyBox v", "BusyBox v", "raw-4"));
      }

      Path moved = Path.of(vms.migrate("plain").getRuntime().getConsoleSocket());
      for (Process client : clients) {
        assertThat(client.waitFor(Patience.LIMIT)).as("a client ends when the VM leaves").isTrue();
      }
      assertThat(moved).exists().isNotEqualTo(socket);
      assertThat(socket.getParent()).doesNotExist();
    } finally {
      clients.forEach(Process::destroyForcibly);
    }
  }

  private Console serialShell(String vm) {
    return Console.shell(
        cluster, AttachOpen.newBuilder().setVm(vm).setDevice(ConsoleDevice.SERIAL));
  }

  private static void assertSize(Console console, String rowsAndColumns) {
    eventually(() -> assertThat(console.run("stty size")).isEqualTo(rowsAndColumns));
  }
}
