package dev.drover.agent.vm;

import static java.util.Objects.requireNonNull;

import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.ConsoleDevice;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Locale;

/** The one directory that holds all of a VM. Its record is made first and removed last. */
record VmDirectory(Path path) {

  RecordFile record() {
    return new RecordFile(path.resolve("vm.json"));
  }

  Path consoleLog(ConsoleDevice device) {
    return path.resolve("console").resolve(device.name().toLowerCase(Locale.ROOT));
  }

  void delete() throws IOException {
    for (Path entry : DurableFiles.list(path)) {
      if (!entry.equals(record().path())) {
        DurableFiles.deleteTree(entry);
      }
    }
    DurableFiles.deleteTree(path);
    DurableFiles.sync(requireNonNull(path.getParent()));
  }

  /** Returns whether this is all that a crash left before the first record, or after the last. */
  boolean isBlank() throws IOException {
    return DurableFiles.list(path).stream().allMatch(DurableFiles.draftOf(record().path())::equals);
  }
}
