package dev.drover.agent.paths;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * A VM's disk on shared storage, as this host sees it. Its page cache knows nothing of another
 * host's, so the source flushes and the destination forgets.
 */
public record SharedDisk(String id, Path location) {
  private static final int FILE_TYPE = 0xf000;
  private static final int BLOCK_DEVICE = 0x6000;

  /** Refuses what is no disk, since even to open a FIFO could wait for ever. */
  static SharedDisk at(String id, Path location) throws IOException {
    if (!Files.isRegularFile(location)
        && ((int) Files.getAttribute(location, "unix:mode") & FILE_TYPE) != BLOCK_DEVICE) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "the shared disk '%s' is neither a file nor a block device".formatted(id));
    }
    return new SharedDisk(id, location);
  }

  public long sizeBytes() throws IOException {
    try (FileChannel disk = FileChannel.open(location)) {
      return disk.size();
    }
  }

  /** Has all that this host has written reach the storage. */
  public void flush() throws IOException {
    DurableFiles.sync(location);
  }

  /** Forgets what this host has read, which another may have changed since. */
  public void dropCache() throws IOException {
    try (SparseFile disk = SparseFile.openForReading(location)) {
      disk.dropCache();
    }
  }
}
