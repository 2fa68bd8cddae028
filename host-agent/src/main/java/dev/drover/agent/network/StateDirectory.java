package dev.drover.agent.network;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.function.Predicate;

/**
 * The files that go with a host's devices, and last no longer. Anyone may read them, since dnsmasq
 * gives up root, which is also why they are not in the agent's private directories.
 */
record StateDirectory(Path path) {
  private static final Path RUN = Path.of("/run");

  /** An agent that is not root starts dnsmasq as its own user, so its own directory will do. */
  static StateDirectory of(String hostId, Path runDirectory) {
    return new StateDirectory(
        Files.isWritable(RUN)
            ? RUN.resolve("drover-networks-" + hostId)
            : runDirectory.toAbsolutePath().resolve("networks"));
  }

  StateDirectory child(String name) {
    return new StateDirectory(path.resolve(name));
  }

  Path file(String name) {
    return path.resolve(name);
  }

  boolean exists() {
    return Files.exists(path);
  }

  List<String> childNames() throws IOException {
    return names(Files::isDirectory);
  }

  List<String> fileNames() throws IOException {
    return names(Files::isRegularFile);
  }

  /** Returns a file's content, which is empty if there is no such file. */
  String read(String name) throws IOException {
    try {
      return new String(Files.readAllBytes(file(name)), UTF_8);
    } catch (NoSuchFileException _) {
      return "";
    }
  }

  /**
   * Replaces a file whole, if it differs. It is not synced, since nothing here matters after a
   * reboot.
   */
  @CanIgnoreReturnValue
  Path write(String name, String content) throws IOException {
    if (Files.exists(file(name)) && read(name).equals(content)) {
      return file(name);
    }
    if (!exists()) {
      Files.createDirectories(path);
      Files.setPosixFilePermissions(path, PosixFilePermissions.fromString("rwxr-xr-x"));
    }
    Path draft = Files.writeString(DurableFiles.draftOf(file(name)), content);
    Files.setPosixFilePermissions(draft, PosixFilePermissions.fromString("rw-r--r--"));
    return Files.move(draft, file(name), StandardCopyOption.ATOMIC_MOVE);
  }

  void delete() throws IOException {
    DurableFiles.deleteTree(path);
  }

  private List<String> names(Predicate<Path> kind) throws IOException {
    return exists()
        ? DurableFiles.list(path).stream()
            .filter(kind)
            .map(child -> String.valueOf(child.getFileName()))
            .toList()
        : List.of();
  }
}
