package dev.drover.agent.host;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.vm.VmRegistry;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.files.DirectoryLock;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DataDirectoryTest {
  @Test
  void theLongestPathLeavesJustRoomForEverySocket() {
    var longest = new DataDirectory(Path.of("/" + "d".repeat(72)));
    assertThat(
            longest
                .vms()
                .resolve("i".repeat(VmRegistry.MAX_ID_LENGTH))
                .resolve(Machine.MIGRATION_SOCKET)
                .toString())
        .hasSize(107);
    assertFails(
        () -> new DataDirectory(Path.of("/" + "d".repeat(73))),
        ErrorReason.INVALID_REQUEST,
        "data_dir",
        "73 is the most");
  }

  @Test
  void aLaterFormatIsRefusedAndNotLeftLocked(@TempDir Path directory) throws IOException {
    var data = new DataDirectory(directory);
    data.lock().close();
    assertThat(directory.resolve("version")).hasContent("1");
    Files.writeString(directory.resolve("version"), "2");
    assertFails(data::lock, ErrorReason.UNSUPPORTED, "format 2");
    DirectoryLock.acquire(directory, "test").close();
  }
}
