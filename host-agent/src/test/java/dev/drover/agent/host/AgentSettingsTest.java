package dev.drover.agent.host;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.agent.network.NetworkSettings;
import dev.drover.settings.SettingsException;
import dev.drover.v1.Room;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AgentSettingsTest {
  @TempDir Path directory;

  @Test
  void defaultsArePinned() throws IOException {
    AgentSettings settings = load("{}");
    assertThat(settings.dataDirOrDefault()).hasToString("/var/lib/drover-agent");
    assertThat(settings.runDirOrDefault()).hasToString("/run/drover");
    assertThat(settings.listenOrDefault()).hasToString("127.0.0.1:7471");
    assertThat(settings.driverOrDefault()).isEqualTo(AgentSettings.DriverSetting.AUTO);
    assertThat(settings.labelsOrDefault()).isEmpty();
    assertThat(settings.allowedPathsOrDefault()).isEmpty();
    assertThat(settings.networkSettings())
        .isEqualTo(new NetworkSettings(true, "127.0.0.1", Path.of("/run/drover")));
    assertThat(settings.socketWaitOrDefault()).hasSeconds(10);
    assertThat(settings.stopGraceOrDefault()).hasSeconds(30);
    assertThat(settings.migrationTimeoutOrDefault()).hasHours(1);
    assertThat(settings.consoleHistoryBytes()).isEqualTo(1 << 20);
    assertThat(settings.capacity().getCpus()).isEqualTo(Runtime.getRuntime().availableProcessors());
  }

  @Test
  void whatIsSetWins() throws IOException {
    AgentSettings settings =
        load(
            "{name: a, data_dir: /d, cpus: 3, memory: 2G, driver: cloud-hypervisor, stop_grace: 2m}");
    assertThat(settings.nameOrDefault()).isEqualTo("a");
    assertThat(settings.runDirOrDefault()).hasToString("/d/run");
    assertThat(settings.capacity())
        .isEqualTo(Room.newBuilder().setCpus(3).setMemoryBytes(2L << 30).build());
    assertThat(settings.driverOrDefault()).isEqualTo(AgentSettings.DriverSetting.CLOUD_HYPERVISOR);
    assertThat(settings.stopGraceOrDefault()).hasMinutes(2);
  }

  @Test
  void ratiosMultiplyWhatIsOffered() throws IOException {
    assertThat(
            load("{cpus: 100, cpu_overcommit: 1.15, memory: 2G, memory_overcommit: 1.5}")
                .capacity())
        .isEqualTo(Room.newBuilder().setCpus(115).setMemoryBytes(3L << 30).build());
  }

  @Test
  void disksAreCountedOnlyWithACapacityOrARatio() throws IOException {
    assertThat(load("{}").diskCapacity(1000)).isZero();
    assertThat(load("disk: 100").diskCapacity(1000)).isEqualTo(100);
    assertThat(load("disk_overcommit: 2").diskCapacity(1000)).isEqualTo(2000);
    assertThat(load("{disk: 100, disk_overcommit: 3}").diskCapacity(1000)).isEqualTo(300);
  }

  @Test
  void tunnelsUseTheAdvertisedHostUnlessToldOtherwise() throws IOException {
    assertThat(load("advertise: a:1").networkSettings().address()).isEqualTo("a");
    assertThat(load("{advertise: 'a:1', network_address: b}").networkSettings().address())
        .isEqualTo("b");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      value = {
        "stop_grase: 1s | did you mean 'stop_grace'",
        "cpus: 0 | at least 1",
        "network_address: 192.0.2.1:7472 | without a port",
        "cpu_overcommit: 0.5 | from 1 to 100",
        "disk_overcommit: 1e999 | from 1 to 100",
        "disk: 0 | more than 0",
        "memory: 0 | more than 0",
        "socket_wait: 0s | more than 0",
        "migration_timeout: 0s | more than 0",
        "console_history: 4095 | 4 KiB to 64 MiB",
        "console_history: 65M | 4 KiB to 64 MiB",
        "listen: 0.0.0.0:7471 | set advertise",
        "advertise: '[::]:7471' | set advertise"
      })
  void aBadSettingIsExplained(String yaml, String words) {
    assertThatThrownBy(() -> load(yaml))
        .isInstanceOf(SettingsException.class)
        .hasMessageContaining(words);
  }

  private AgentSettings load(String yaml) throws IOException {
    return AgentSettings.load(Files.writeString(directory.resolve("agent.yaml"), yaml));
  }
}
