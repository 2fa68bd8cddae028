package dev.drover.e2e;

import static dev.drover.e2e.harness.GuestAgent.command;
import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.hash.Hashing;
import com.google.protobuf.ByteString;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExecStart;
import dev.drover.v1.ReadFileResponse;
import dev.drover.v1.WriteFileResponse;
import dev.drover.v1.WriteFileStart;
import java.time.Duration;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class GuestAgentIT {
  private final Cluster cluster;
  private final Vms vms;

  GuestAgentIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void aProgramGetsItsArgumentsAndInputAndGivesItsOutputsAndStatus() {
    GuestAgent guest = boot();
    String input = "a line with ünïcödé\n".repeat(10_000);

    assertThat(
            guest
                .exec(
                    command(
                        "printf",
                        "[%s]",
                        "two  words",
                        "it's",
                        "\"$HOME\" `id` *",
                        "",
                        "-n",
                        "a\nb",
                        "é"),
                    "")
                .succeeded())
        .isEqualTo("[two  words][it's][\"$HOME\" `id` *][][-n][a\nb][é]");
    assertThat(guest.exec(command("sh", "-c", "cat; echo oops >&2; exit 42"), input))
        .isEqualTo(new Programs.Result(42, input, "oops\n"));
    assertThat(
            guest
                .exec(
                    command("sh", "-c", "echo $PWD $WORD")
                        .setDirectory("/etc")
                        .putEnvironment("WORD", "a'b"),
                    "")
                .succeeded())
        .isEqualTo("/etc a'b\n");
    assertThat(guest.exec(command("no-such-program"), "").status()).isEqualTo(127);
    assertThat(guest.exec(command("sh", "-c", "kill -9 $$"), "").status()).isEqualTo(128 + 9);
  }

  @Test
  void aProgramIsKilledAtItsTimeOutAndWhenItsCallerLeaves() {
    GuestAgent guest = boot();
    ExecStart.Builder limited = command("sleep", "100001");
    limited
        .getTimeoutBuilder()
        .setSeconds(Patience.SCALE.apply(Duration.ofSeconds(1)).toSeconds() + 1);

    assertFails(() -> guest.exec(limited, ""), ErrorReason.TIMED_OUT);
    try (GuestAgent.Running left = guest.start(command("sh", "-c", "echo started; sleep 100002"))) {
      assertThat(left.nextOutput()).isEqualTo("started\n");
    }

    eventually(
        () -> assertThat(guest.sh("ps")).contains("qemu-ga").doesNotContain("100001", "100002"));
  }

  @Test
  void aProgramRunsOnAcrossAMigrationAndLosesNoOutput() {
    GuestAgent guest = boot();
    String counter =
        "echo started; until [ -e /tmp/go ]; do sleep 0.1; done; "
            + "until [ -e /tmp/stop ]; do echo $((n += 1)); sleep 0.05; done; cat; echo $n >&2";
    try (GuestAgent.Running program = guest.start(command("sh", "-c", counter))) {
      assertThat(program.nextOutput()).isEqualTo("started\n");
      guest.sh("touch /tmp/go");
      String first = program.nextOutput();
      vms.migrate("guest");
      guest.sh("touch /tmp/stop");

      Programs.Result rest = program.finish("typed afterwards");

      assertThat(first + rest.succeeded())
          .isEqualTo(
              IntStream.rangeClosed(1, Integer.parseInt(rest.err().strip()))
                  .mapToObj(number -> number + "\n")
                  .collect(Collectors.joining("", "", "typed afterwards")));
    }
  }

  @Test
  void aFileOfSeveralMegabytesGoesInAndOutIntact() {
    GuestAgent guest = boot();
    byte[] bytes = new byte[5_000_003];
    new Random(1).nextBytes(bytes);

    WriteFileResponse written =
        guest.write(
            WriteFileStart.newBuilder()
                .setPath("/root")
                .setNameInDirectory("it's a file")
                .setMode(0750),
            ByteString.copyFrom(bytes));
    ReadFileResponse read = guest.read(written.getPath());

    assertThat(written.getPath()).isEqualTo("/root/it's a file");
    assertThat(guest.sh("cat /root/it* | sha256sum"))
        .startsWith(Hashing.sha256().hashBytes(bytes).toString());
    assertThat(read.getData()).isEqualTo(ByteString.copyFrom(bytes));
    assertThat(read.getMode()).isEqualTo(0750);
    assertFails(() -> guest.read("/root/absent"), ErrorReason.GUEST_FAILED, "/root/absent");
  }

  @Test
  void aGuestWithoutAnAgentIsToldHowToAddOne() {
    vms.create(Vms.of(cluster.images().importWithoutAgent().getName(), "plain"));
    Console.shell(cluster, "plain").close();

    assertFails(
        () -> cluster.guest("plain").sh("true"),
        ErrorReason.NO_GUEST_AGENT,
        "install the package qemu-guest-agent");
    assertThat(vms.get("plain").hasGuest()).isFalse();
  }

  private GuestAgent boot() {
    vms.create(Vms.demo("guest"));
    return cluster.guest("guest").await();
  }
}
