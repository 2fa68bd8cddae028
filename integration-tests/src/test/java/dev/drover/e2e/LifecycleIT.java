package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Patience;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Launch;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmRuntime;
import dev.drover.v1.VmRuntime.Exit;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class LifecycleIT {
  private final Cluster cluster;
  private final Vms vms;

  LifecycleIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void describeLaunchStartsNothingAndIsWhatTheVmmIsThenStartedWith() throws IOException {
    vms.create(Vms.demo("described").setStart(false));
    Launch launch = vms.launchOf("described");
    assertThat(cluster.vmmDirectories()).isEmpty();

    Path process = Path.of("/proc/" + vms.start("described").getRuntime().getPid());

    assertThat(Files.readString(process.resolve("cmdline")))
        .isEqualTo(String.join("\0", launch.getCommandList()) + "\0");
    assertThat(Files.readSymbolicLink(process.resolve("cwd"))).hasToString(launch.getDirectory());
    assertThat(vms.launchOf("described")).isEqualTo(launch);
  }

  @Test
  void aVmKeepsItsDiskAndItsConsoleThroughEveryVerb() {
    CreateVmRequest.Builder request = Vms.demo("web").setStart(false);
    request.getSpecBuilder().setCpus(2).setStorageBytes(128 << 20);
    assertThat(vms.create(request).getState()).isEqualTo(State.STOPPED);
    assertThat(cluster.vmmDirectories()).isEmpty();

    try (var console = new Console(cluster, AttachOpen.newBuilder().setVm("web"))) {
      console.across(() -> assertThat(vms.start("web").getState()).isEqualTo(State.RUNNING));
      assertThat(console.run("nproc; blockdev --getsize64 /dev/vda"))
          .isEqualTo("2\n" + (128 << 20));
      console.run("echo kept >note");

      assertThat(vms.pause("web").getState()).isEqualTo(State.PAUSED);
      int paused = console.output().length();
      console.type("echo typed-while-$((1 + 1))-paused\n");
      assertThat(vms.resume("web").getState()).isEqualTo(State.RUNNING);
      console.await(paused, "typed-while-2-paused");

      Vm stopped = vms.stop("web");
      assertThat(stopped.getState()).isEqualTo(State.STOPPED);
      assertThat(stopped.getStateReason()).as("the guest obeyed the power button").isEmpty();
      assertThat(stopped.getRuntime().getLastExit()).isEqualTo(Exit.REQUESTED);
      eventually(() -> assertThat(cluster.vmmDirectories()).isEmpty());

      console.across(() -> vms.start("web"));
      console.run("echo again >>note");
      console.across(() -> assertThat(vms.reboot("web").getRuntime().getBootCount()).isEqualTo(3));
      assertThat(console.run("cat note")).isEqualTo("kept\nagain");

      assertFails(() -> vms.delete("web", false), ErrorReason.WRONG_STATE, "force");
      vms.delete("web", true);
      assertThat(console.ended()).succeedsWithin(Patience.LIMIT);
      assertThat(console.notices()).endsWith(ConsoleNotice.Kind.DELETED);
    }
    cluster.assertEmpty();
  }

  @Test
  void whatTheGuestDoesByItselfShowsInItsState() {
    long pid = vms.create(Vms.demo("self")).getRuntime().getPid();
    try (Console console = Console.shell(cluster, "self")) {
      console.across(() -> console.type("reboot\n"));
      Vm rebooted = vms.get("self");
      assertThat(rebooted.getRuntime().getBootCount()).isEqualTo(2);
      assertThat(rebooted.getRuntime().getPid()).isEqualTo(pid);
      assertThat(console.notices()).contains(ConsoleNotice.Kind.REBOOTED);

      console.type("poweroff\n");
      assertThat(vms.until("self", State.STOPPED).getRuntime().getLastExit())
          .isEqualTo(Exit.POWERED_OFF);

      console.across(() -> vms.start("self"));
      console.type("echo c >/proc/sysrq-trigger\n");
      assertThat(vms.until("self", State.CRASHED).getRuntime().getLastExit())
          .isEqualTo(Exit.PANICKED);
      console.await(0, "Kernel panic");
      eventually(() -> assertThat(cluster.vmmDirectories()).isEmpty());
    }
  }

  @Test
  void aGuestThatIsStillBootingPowersOffOnceItListens() {
    vms.create(Vms.demo("early"));

    assertThat(vms.stop("early").getStateReason()).as("why it had to be ended").isEmpty();
  }

  @Test
  void aGuestThatIgnoresThePowerButtonIsEndedAfterItsGrace() {
    vms.create(Vms.demo("deaf"));
    try (Console console = Console.shell(cluster, "deaf")) {
      console.run("rm -r /etc/acpi/PWRF");
      Vm stopped =
          vms.stop(
              StopVmRequest.newBuilder()
                  .setVm("deaf")
                  .setTimeout(com.google.protobuf.util.Durations.fromSeconds(1)));
      assertThat(stopped.getState()).isEqualTo(State.STOPPED);
      assertThat(stopped.getStateReason()).contains("did not power off within 1s");
      eventually(() -> assertThat(cluster.vmmDirectories()).isEmpty());
    }
  }

  @Test
  void onFailureRestartsAfterACrashButNotAfterAPowerOff() {
    CreateVmRequest.Builder request = Vms.demo("phoenix");
    request.getSpecBuilder().setRestartPolicy(RestartPolicy.ON_FAILURE);
    Vm first = vms.create(request);
    try (Console console = Console.shell(cluster, "phoenix")) {
      console.across(() -> Programs.kill(first.getRuntime().getPid()));
      VmRuntime runtime = vms.until("phoenix", State.RUNNING).getRuntime();
      assertThat(runtime.getLastExit()).isEqualTo(Exit.VMM_DIED);
      assertThat(runtime.getRestartCount()).isEqualTo(1);

      console.type("poweroff\n");
      vms.until("phoenix", State.STOPPED);
      assertThat(vms.start("phoenix").getRuntime().getRestartCount()).isEqualTo(1);
    }
  }
}
