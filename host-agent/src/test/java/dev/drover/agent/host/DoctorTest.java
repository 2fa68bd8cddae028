package dev.drover.agent.host;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DoctorTest {
  @TempDir Path directory;

  @Test
  void aHostWithOnlyQemuIsLimitedButWorks() throws IOException {
    List<Doctor.Check> lacks = lacks("qemu", directory.resolve("data"));
    assertThat(lacks)
        .noneMatch(Doctor.Check::vital)
        .extracting(Doctor.Check::subject)
        .contains("kvm", "cloud-hypervisor", "cluster");
    assertThat(directory.resolve("data")).doesNotExist();
  }

  @Test
  void missingFirmwareOnlyLimitsAHost() throws IOException {
    Path file =
        Files.writeString(
            directory.resolve("agent.yaml"),
            "{data_dir: %s, qemu_firmware: /no/OVMF.fd}".formatted(directory));
    assertThat(Doctor.examine(AgentSettings.load(file), HostAbilitiesTest.hostWith("qemu")))
        .contains(
            new Doctor.Check(
                "qemu firmware",
                new Finding(
                    "cloud images need UEFI firmware, and this host has none at /no/OVMF.fd",
                    "install the package ovmf, or set qemu_firmware to an OVMF.fd"),
                false));
  }

  @Test
  void aVitalLackComesWithItsFix() throws IOException {
    assertThat(
            lacks("kvm", directory.resolve("d".repeat(80))).stream()
                .filter(Doctor.Check::vital)
                .map(check -> check.subject() + ": " + check.finding().fix()))
        .containsExactly(
            "driver: get qemu",
            "data_dir: choose a shorter path",
            "run_dir: choose a shorter path");
  }

  private List<Doctor.Check> lacks(String things, Path data) throws IOException {
    AgentSettings settings =
        AgentSettings.load(Files.writeString(directory.resolve("agent.yaml"), "data_dir: " + data));
    return Doctor.examine(settings, HostAbilitiesTest.hostWith(things)).stream()
        .filter(check -> !check.finding().isGood())
        .toList();
  }
}
