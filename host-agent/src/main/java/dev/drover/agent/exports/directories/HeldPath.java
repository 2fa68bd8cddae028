package dev.drover.agent.exports.directories;

import dev.drover.agent.exports.files.Refusal;
import dev.drover.transport.linux.Descriptor;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * A file or directory, held by a descriptor. Its {@link #path} goes on naming the same one whatever
 * is renamed or replaced by a link, so that what was checked is what is used.
 */
final class HeldPath implements AutoCloseable {
  /** Linux's O_PATH, which opens no device and waits for no pipe. */
  private static final int LOCATION_ONLY = 0x200000;

  private final Descriptor descriptor;

  HeldPath(Path path) throws IOException {
    descriptor = Descriptor.open(path, LOCATION_ONLY);
  }

  Path path() {
    return Path.of("/proc/self/fd", Integer.toString(descriptor.number()));
  }

  /** Returns where it is, with all links resolved. */
  Path location() throws IOException {
    return Files.readSymbolicLink(path());
  }

  /** Holds an entry of this directory, and refuses one that is a link. */
  HeldPath entry(String name) throws IOException {
    Path named = path().resolve(name);
    if (Files.isSymbolicLink(named)) {
      throw Refusal.notRegular(name);
    }
    var entry = new HeldPath(named);
    if (!entry.location().equals(location().resolve(name))) {
      entry.close();
      throw Refusal.notRegular(name);
    }
    return entry;
  }

  @Override
  public void close() {
    descriptor.close();
  }
}
