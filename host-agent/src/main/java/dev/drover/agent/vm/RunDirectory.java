package dev.drover.agent.vm;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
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

  Path consoleSocket(String vmId) {
    return path.resolve("vms").resolve(vmId).resolve(CONSOLE_SOCKET);
  }
}
