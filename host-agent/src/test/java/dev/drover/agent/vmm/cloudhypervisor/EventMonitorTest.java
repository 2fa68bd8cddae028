package dev.drover.agent.vmm.cloudhypervisor;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeDriver;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class EventMonitorTest {
  private static final String LIFECYCLE = Recordings.text("lifecycle.events");

  private final List<GuestEvent> events = new CopyOnWriteArrayList<>();
  private final FileChanges changes = new FileChanges();
  private Machine machine;

  @BeforeEach
  void prepare(@TempDir Path directory) throws IOException {
    machine =
        new Machine(directory, 1, 1, new Machine.Kernel("", false), List.of(), FakeDriver.PLAIN);
    Files.createDirectory(machine.resolve(EventMonitor.DIRECTORY));
  }

  @Test
  void ofAWholeLifeOnlyThePowerOffIsNews() throws IOException {
    try (var _ = follow()) {
      append(LIFECYCLE);
      eventually().until(() -> !events.isEmpty());
    }
    assertThat(events).containsExactly(GuestEvent.POWERED_OFF);
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 40})
  void anEventThatIsHalfWrittenWaitsForItsEnd(int missing) throws IOException {
    int shutdownEnd = LIFECYCLE.indexOf("\n\n", LIFECYCLE.indexOf("\"shutdown\"")) + 2;
    append(LIFECYCLE.substring(0, shutdownEnd - missing));
    try (var _ = follow()) {
      append(LIFECYCLE.substring(shutdownEnd - missing));
      eventually().until(() -> !events.isEmpty());
    }
    assertThat(events).containsExactly(GuestEvent.POWERED_OFF);
  }

  @Test
  void pastEventsAreNotAnnouncedAgain() throws IOException {
    append(LIFECYCLE);
    follow().close();
    assertThat(events).isEmpty();
  }

  @Test
  void aPauseIsRememberedUntilTheGuestResumes() throws IOException {
    append(LIFECYCLE);
    try (var resumed = follow()) {
      long now = System.nanoTime();
      assertThat(resumed.pausedAtNanos() - now).isNotNegative();
    }
    append(Recordings.text("migration-source.events"));
    try (var paused = follow()) {
      long now = System.nanoTime();
      assertThat(paused.pausedAtNanos() - now).isNegative();
    }
  }

  @Test
  void whatWasReadIsFreedAndALaterAgentGoesOn() throws IOException {
    append(LIFECYCLE.repeat(500));
    follow().close();
    try (SparseFile file = SparseFile.openForReading(machine.resolve(EventMonitor.FILE))) {
      assertThat(file.dataBytes()).isLessThan(1 << 20);
    }
    try (var _ = follow()) {
      append(LIFECYCLE);
      eventually().until(() -> !events.isEmpty());
    }
    assertThat(events).containsExactly(GuestEvent.POWERED_OFF);
  }

  private EventMonitor follow() throws IOException {
    return EventMonitor.follow(machine, changes, events::add);
  }

  private void append(String text) throws IOException {
    Files.writeString(
        machine.resolve(EventMonitor.FILE),
        text,
        StandardOpenOption.CREATE,
        StandardOpenOption.APPEND);
  }
}
