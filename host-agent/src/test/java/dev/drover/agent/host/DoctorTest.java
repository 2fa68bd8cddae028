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
