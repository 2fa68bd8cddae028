package dev.drover.agent.host;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.vm.VmRegistry;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DirectoryLock;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Everything that an agent stores. One version number covers the formats of all of it. */
public record DataDirectory(Path path) {
  private static final String VERSION = "1";

  /** The length of {@code sun_path}, less its closing zero. */
  private static final int MAX_SOCKET_PATH = 107;

  /** Refuses a directory in which a VM's sockets could not be named. */
  public DataDirectory {
    path = path.toAbsolutePath().normalize();
    int room =
        MAX_SOCKET_PATH - "/vms//".length() - VmRegistry.MAX_ID_LENGTH - Machine.MAX_SOCKET_NAME;
    int length = path.toString().getBytes(UTF_8).length;
    if (length > room) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "data_dir %s is too long for the Unix sockets of its VMs (%d bytes, and %d is the most); choose a shorter path"
              .formatted(path, length, room));
    }
  }

  public Path identity() {
    return path.resolve("identity.yaml");
  }

  public Path vms() {
    return path.resolve("vms");
  }

  public Path tombstones() {
    return path.resolve("tombstones");
  }

  public Path blobs() {
    return path.resolve("blobs");
  }

  /**
   * Makes the directory if it is absent, and keeps other agents out of it until the lock closes.
   */
  public DirectoryLock lock() throws IOException {
    DurableFiles.createDirectories(path);
    DirectoryLock lock = DirectoryLock.acquire(path, "drover-agent");
    try {
      checkVersion();
      return lock;
    } catch (IOException | RuntimeException e) {
      lock.close();
      throw e;
    }
  }

  private void checkVersion() throws IOException {
    Path file = path.resolve("version");
    if (Files.notExists(file)) {
      DurableFiles.write(file, (VERSION + "\n").getBytes(UTF_8));
    }
    String found = Files.readString(file).strip();
    if (!found.equals(VERSION)) {
      throw new DroverException(
          ErrorReason.UNSUPPORTED,
          "%s has format %s, and this agent reads format %s; upgrade the agent"
              .formatted(path, found, VERSION));
    }
  }
}
