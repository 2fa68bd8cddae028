package dev.drover.agent.host;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HostAbilitiesTest {
  @TempDir Path directory;

  /** Returns a host that has those of "kvm", "ch" and "qemu" that are named. */
  static HostAbilities hostWith(String things) {
    Function<String, Finding> look =
        thing ->
            things.contains(thing)
                ? Finding.good(thing)
                : new Finding("no " + thing, "get " + thing);
    return new HostAbilities(
        look.apply("kvm"),
        new VmmProgram(Path.of("ch"), "53.0", List.of(), look.apply("ch")),
        new VmmProgram(Path.of("qemu"), "9.0", List.of(), look.apply("qemu")));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "kvm ch qemu | AUTO | CLOUD_HYPERVISOR | it is installed, and hardware KVM works",
        "kvm qemu | AUTO | QEMU | no ch",
        "ch qemu | AUTO | QEMU | no kvm; guests are emulated",
        "kvm ch qemu | QEMU | QEMU | the settings ask for it",
        "kvm ch | CLOUD_HYPERVISOR | CLOUD_HYPERVISOR | the settings ask for it"
      })
  void theChoiceSaysWhichAndWhy(
      String things, AgentSettings.DriverSetting setting, Driver driver, String reason) {
    assertThat(hostWith(things).choose(setting))
        .isEqualTo(
            new HostAbilities.Choice(driver, driver == Driver.QEMU ? "9.0" : "53.0", reason));
  }

  @ParameterizedTest
  @CsvSource({
    "ch qemu, CLOUD_HYPERVISOR, no kvm; get kvm",
    "kvm ch, QEMU, no qemu; get qemu",
    "ch, AUTO, (no kvm) or QEMU: no qemu"
  })
  void aDriverThatCannotRunIsRefusedWithItsFix(
      String things, AgentSettings.DriverSetting setting, String words) {
    assertFails(() -> hostWith(things).choose(setting), ErrorReason.UNSUPPORTED, words);
  }

  @Test
  void kvmNeedsBothTheCpuFlagAndTheDevice() throws IOException {
    Path device = directory.resolve("kvm");
    assertThat(HostAbilities.probeKvm("flags\t: fpu svm", device).fix()).contains("kvm_amd");
    Files.createFile(device);
    assertThat(HostAbilities.probeKvm("flags\t: fpu vmx sse", device).isGood()).isTrue();
    assertThat(HostAbilities.probeKvm("flags\t: svm_lock\nmodel\t: vmx", device).detail())
        .contains("no hardware KVM");
  }

  @ParameterizedTest
  @CsvSource({
    "echo cloud-hypervisor v53.0, true, Cloud Hypervisor 53.0 at",
    "echo cloud-hypervisor v52.1.0, false, older than 53.0",
    "echo v53.0; exit 1, false, does not tell its version"
  })
  void aProgramMustRunAndBeRecent(String script, boolean good, String words) throws Exception {
    Path program = Files.writeString(directory.resolve("cloud-hypervisor"), "#!/bin/sh\n" + script);
    Files.setPosixFilePermissions(program, PosixFilePermissions.fromString("rwx------"));
    Finding finding =
        VmmProgram.find(
                VmmProgram.CLOUD_HYPERVISOR,
                null,
                List.of(directory.resolve("absent"), directory),
                Duration.ofSeconds(30))
            .finding();
    assertThat(finding.isGood()).isEqualTo(good);
    assertThat(finding.detail()).contains(words);
  }
}
