package dev.drover.agent.vm;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.vmm.UnixConnection;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Where the host's own users find each VM's console. Nothing in it needs to survive a reboot. */
public record RunDirectory(Path path) {
  private static final String CONSOLE_SOCKET = "console.sock";

  /** The length of {@code sun_path}, less its closing zero. */
  private static final int MAX_SOCKET_PATH = 107;

  public RunDirectory {
    path = path.toAbsolutePath().normalize();
    requireRoomForSockets("run_dir", path, CONSOLE_SOCKET.length());
  }

  /** Refuses a directory under which {@code vms/ID/NAME} could be too long for a Unix socket. */
  public static void requireRoomForSockets(String setting, Path directory, int nameLength) {
    int room = MAX_SOCKET_PATH - "/vms//".length() - VmRegistry.MAX_ID_LENGTH - nameLength;
    int length = directory.toString().getBytes(UTF_8).length;
    if (length > room) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "%s %s is too long for the Unix sockets of its VMs (%d bytes, and %d is the most); choose a shorter path"
              .formatted(setting, directory, length, room));
    }
  }

  /** Returns whether a VM's directory here holds no more than a socket that nobody serves. */
  static boolean isAbandoned(Path directory) throws IOException {
    Path socket = directory.resolve(CONSOLE_SOCKET);
    // Another agent may have the same run directory.
    return DurableFiles.list(directory).stream().allMatch(socket::equals)
        && (Files.notExists(socket) || UnixConnection.isAbandoned(socket));
  }

  Path vms() {
    return path.resolve("vms");
  }

  Path consoleSocket(String vmId) {
    return vms().resolve(vmId).resolve(CONSOLE_SOCKET);
  }
}
