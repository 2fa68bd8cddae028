package dev.drover.transport.files;

import static dev.drover.transport.testing.Failures.assertFails;

import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DirectoryLockTest {
  @Test
  void aDirectoryHasOneHolderAtATime(@TempDir Path directory) throws IOException {
    try (var _ = DirectoryLock.acquire(directory, "drover-agent")) {
      assertFails(
          () -> DirectoryLock.acquire(directory, "drover-agent"),
          ErrorReason.RESOURCE_IN_USE,
          "another drover-agent",
          directory.toString(),
          "process " + ProcessHandle.current().pid());
    }
    DirectoryLock.acquire(directory, "drover-agent").close();
  }
}
