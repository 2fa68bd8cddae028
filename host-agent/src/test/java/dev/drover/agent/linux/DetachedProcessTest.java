package dev.drover.agent.linux;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DetachedProcessTest {
  @TempDir Path directory;

  @Test
  void aCommandThatHasStartedIsKilledIfItCannotBeRecorded() {
    var pid = new AtomicLong();

    assertThatThrownBy(
            () ->
                start(
                    identity -> {
                      pid.set(identity.getPid());
                      eventually().until(() -> Files.exists(directory.resolve("started")));
                      throw new IOException("the disk is full");
                    }))
        .hasMessage("the disk is full");

    eventually().until(() -> ProcessHandle.of(pid.get()).isEmpty());
  }

  @Test
  void aCommandThatIsRecordedOutlivesItsGuard() throws IOException {
    DetachedProcess process = start(_ -> {});
    try {
      eventually()
          .until(
              () ->
                  Files.exists(directory.resolve("started"))
                      && RunningProgram.all().stream()
                              .filter(each -> each.directory().equals(directory.toAbsolutePath()))
                              .count()
                          == 1);

      assertThat(process.isAlive()).isTrue();
    } finally {
      process.signal(DetachedProcess.Signal.KILL);
    }
  }

  @CanIgnoreReturnValue
  private DetachedProcess start(DetachedProcess.Recorder recorder) throws IOException {
    return DetachedProcess.start(
        List.of("sh", "-c", ": >started; exec sleep 600"),
        directory,
        directory.resolve("log"),
        recorder);
  }
}
