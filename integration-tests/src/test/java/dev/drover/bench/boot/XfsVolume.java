package dev.drover.bench.boot;

import com.sun.security.auth.module.UnixSystem;
import dev.drover.e2e.harness.Programs;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** An XFS file system in a temporary file, mounted until it is closed. */
final class XfsVolume implements AutoCloseable {
  private final Path directory = Files.createTempDirectory("xfs");

  XfsVolume(long bytes) throws IOException {
    Path file = directory.resolve("volume");
    try {
      Programs.tool("truncate", "--size=" + bytes, file);
      Programs.tool("mkfs.xfs", "-q", "-m", "reflink=1", file);
      Programs.tool("mount", "-o", "loop", file, Files.createDirectory(root()));
    } catch (AssertionError e) {
      DurableFiles.deleteTree(directory);
      throw e;
    }
  }

  static boolean canMount() {
    return new UnixSystem().getUid() == 0;
  }

  Path root() {
    return directory.resolve("m");
  }

  @Override
  public void close() throws IOException {
    Programs.tool("umount", root());
    DurableFiles.deleteTree(directory);
  }
}
