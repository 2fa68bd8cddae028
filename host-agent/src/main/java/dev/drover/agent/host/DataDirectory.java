package dev.drover.agent.host;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.vm.RunDirectory;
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

  /** Refuses a directory in which a VM's sockets could not be named. */
  public DataDirectory {
    path = path.toAbsolutePath().normalize();
    RunDirectory.requireRoomForSockets("data_dir", path, Machine.MAX_SOCKET_NAME);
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

  /** Returns the size of the file system that holds the VMs. */
  public long totalBytes() throws IOException {
    return Files.getFileStore(vms()).getTotalSpace();
  }

  /** Returns the space that is left for VMs, which is none if the file system does not answer. */
  public long freeBytes() {
    return vms().toFile().getUsableSpace();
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
