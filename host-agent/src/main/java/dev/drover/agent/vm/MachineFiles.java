package dev.drover.agent.vm;

import dev.drover.agent.vmm.Machine;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;

/**
 * The files that a restore replaces: a VM's disks, kernel and initrd. The old ones are kept as hard
 * links, so each method can be repeated after a crash at any point in it.
 */
record MachineFiles(Path directory) {
  private static final String PREVIOUS = "previous";

  /** Keeps the present files, which can still be in use, for {@link #putBack}. */
  void keep() throws IOException {
    dropKept();
    DurableFiles.createDirectories(previous());
    linkAll(directory, previous());
  }

  /** Puts everything in {@code prepared} in the place of the present files. */
  void replaceWith(Path prepared) throws IOException {
    deletePresent();
    for (Path file : DurableFiles.list(prepared)) {
      Files.move(
          file, directory.resolve(prepared.relativize(file)), StandardCopyOption.ATOMIC_MOVE);
    }
  }

  /** Starts to make the content of the present files durable. */
  CompletableFuture<Void> syncInBackground() {
    return CompletableFuture.runAsync(
        () -> {
          try {
            for (Path file : filesIn(directory)) {
              DurableFiles.sync(file);
            }
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        },
        Thread::startVirtualThread);
  }

  /** Deletes the disks that the machine does not have. */
  void dropDisksBeyond(Machine machine) throws IOException {
    Set<Path> wanted =
        machine.disks().stream()
            .map(disk -> directory.resolve(disk.file()))
            .collect(Collectors.toSet());
    for (Path file : filesIn(directory)) {
      if (file.toString().endsWith(Machine.Disk.EXTENSION) && !wanted.contains(file)) {
        Files.delete(file);
      }
    }
  }

  /** Goes back to the files that were kept; to none, for a VM that had none. */
  void putBack() throws IOException {
    deletePresent();
    if (Files.exists(previous())) {
      linkAll(previous(), directory);
    }
  }

  void dropKept() throws IOException {
    DurableFiles.deleteTree(previous());
  }

  private Path previous() {
    return directory.resolve(PREVIOUS);
  }

  private void deletePresent() throws IOException {
    for (Path file : filesIn(directory)) {
      Files.delete(file);
    }
    DurableFiles.deleteTree(directory.resolve(Machine.SAVED));
  }

  private static void linkAll(Path from, Path to) throws IOException {
    for (Path file : filesIn(from)) {
      Files.createLink(to.resolve(from.relativize(file)), file);
    }
    DurableFiles.sync(to);
  }

  private static List<Path> filesIn(Path parent) throws IOException {
    return DurableFiles.list(parent).stream()
        .filter(
            file ->
                file.endsWith(Machine.KERNEL)
                    || file.endsWith(Machine.INITRD)
                    || file.toString().endsWith(Machine.Disk.EXTENSION))
        .toList();
  }
}
