package dev.drover.bench;

import static dev.drover.e2e.harness.Patience.eventually;

import dev.drover.e2e.harness.Programs;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** An XFS file system in a temporary file, mounted until it is closed. */
public final class XfsVolume implements AutoCloseable {
  /** A short name, since the paths of sockets below it have a limit. */
  private final Path directory =
      Files.createDirectory(Programs.TEMPORARY.resolve("xfs" + ProcessHandle.current().pid()));

  private final Thread onInterrupt = new Thread(this::remove);

  public XfsVolume(long bytes) throws IOException {
    Path file = directory.resolve("volume");
    try {
      Programs.tool("truncate", "--size=" + bytes, file);
      Programs.tool("mkfs.xfs", "-q", "-m", "reflink=1", file);
      Programs.tool("mount", "-o", "loop", file, Files.createDirectory(root()));
    } catch (AssertionError e) {
      DurableFiles.deleteTree(directory);
      throw e;
    }
    Runtime.getRuntime().addShutdownHook(onInterrupt);
  }

  public static boolean canMount() {
    return Programs.isRoot();
  }

  public Path root() {
    return directory.resolve("m");
  }

  @Override
  public void close() {
    Runtime.getRuntime().removeShutdownHook(onInterrupt);
    remove();
  }

  private void remove() {
    // After Ctrl+C, a cluster on it is still going down.
    eventually(() -> Programs.tool("umount", root()));
    Programs.tool("rm", "--recursive", directory);
  }
}
