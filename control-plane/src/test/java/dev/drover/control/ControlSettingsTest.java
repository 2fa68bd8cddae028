package dev.drover.control;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.settings.Address;
import dev.drover.settings.SettingsException;
import dev.drover.websocket.WebSettings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

final class ControlSettingsTest {
  @TempDir Path directory;

  @Test
  void everyDefaultIsPinned() throws IOException {
    var loopback = new Address("127.0.0.1", 7470);

    assertThat(read(""))
        .isEqualTo(
            new ControlSettings(
                Path.of("/var/lib/drover-control"),
                loopback,
                List.of(loopback),
                Duration.ofSeconds(3),
                Duration.ofSeconds(15),
                Duration.ofHours(1),
                null,
                null,
                new SchedulerSettings(
                    SchedulerSettings.Strategy.SPREAD, false, 10, Duration.ofMinutes(15))));
    assertThat(read("").web().orElseThrow())
        .returns(new Address("127.0.0.1", 8890), WebSettings::address)
        .returns(false, WebSettings::anonymous);
  }

  @Test
  void theWebListenerCanBeTurnedOff() throws IOException {
    assertThat(read("web_listen: off").web()).isEmpty();
  }

  @Test
  void eitherTimeFollowsFromTheOther() throws IOException {
    assertThat(read("heartbeat_interval: 1s")).isEqualTo(read("unreachable_after: 5s"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      value = {
        "listen: 0.0.0.0:7470 | set advertise",
        "web_listen: 8890 | or as off",
        "{web_listen: '0.0.0.0:8890', web_anonymous: true} | to a loopback address",
        "advertise: [] | must list an address",
        "gc_interval: 0 | at least 100ms",
        "heartbeat_interval: 0 | at least 10ms",
        "{heartbeat_interval: 5s, unreachable_after: 6s} | at least twice",
        "scheduler: {strategy: pak} | did you mean 'pack'",
        "scheduler: {rebalance_threshold: 0} | from 1 to 100",
        "scheduler: {rebalance_cooldown: 169h} | to 168h",
        "scheduler: {strategy: pack, auto_rebalance: true} | choose one",
        "data_dri: /tmp | did you mean 'data_dir'",
      })
  void aBadSettingNamesTheWayOut(String text, String wayOut) {
    assertThatThrownBy(() -> read(text))
        .isInstanceOf(SettingsException.class)
        .hasMessageContaining(wayOut);
  }

  private ControlSettings read(String text) throws IOException {
    return ControlSettings.load(Files.writeString(directory.resolve("control.yaml"), text));
  }
}
