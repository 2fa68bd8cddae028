package dev.drover.transport.files;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;

/** Measures what files take on their file system. */
public final class DiskSpace {
  private DiskSpace() {}

  /** Counts neither holes nor files with other links, since removing those frees nothing. */
  public static long takenBy(Path tree) throws IOException {
    long bytes = 0;
    if (Files.isDirectory(tree, LinkOption.NOFOLLOW_LINKS)) {
      for (Path entry : DurableFiles.list(tree)) {
        bytes += takenBy(entry);
      }
    } else if (Files.isRegularFile(tree, LinkOption.NOFOLLOW_LINKS)
        && Files.getAttribute(tree, "unix:nlink").equals(1)) {
      try (SparseFile file = SparseFile.openForReading(tree)) {
        bytes = file.dataBytes();
      }
    }
    return bytes;
  }
}
