package dev.drover.agent.snapshots;

import java.util.ArrayList;
import java.util.Arrays;
import dev.drover.transport.blocks.BlobDigest;
import java.io.Closeable;
import dev.drover.transport.files.DurableFiles;
import java.nio.file.Files;
import java.util.HashSet;
import java.io.IOException;
import java.util.List;
import dev.drover.agent.vmm.Machine;
import java.nio.file.Path;
import java.util.Set;
import dev.drover.transport.files.SparseFile;
import dev.drover.agent.blobs.Staging;

import dev.drover.v1.SnapshotFile;
import dev.drover.v1.SnapshotFile.Role;
/** The files of a snapshot that is being saved. Closing it removes them, unless they were stored. */
public final class CapturedFiles implements Closeable {
  private static final int PAGE_BYTES = 4096;
  private static final int READ_BYTES = 1 << 20;
  private static final byte[] ZEROS = new byte[PAGE_BYTES];

  private final SnapshotHost host;
  private final Staging staging;
  private final Set<Path> disks = new HashSet<>();

  public CapturedFiles(SnapshotHost host) throws IOException {
    this.host = host;
    staging = new Staging(host.blobs());
  }

  /** Returns where the VMM is to write its files. */
  public Path directory() {
    return staging.directory().toAbsolutePath();
  }

  /** Copies the disks of a machine that is paused or stopped. */
  public void addDisks(Machine machine) throws IOException {
    for (Machine.Disk disk : machine.ownDisks()) {
      Path original = machine.resolve(disk.file());
      if (machine.directAlignment(disk).isPresent()) {
        // Linux does not promise that a write past the cache evicts what an earlier copy has read.
        try (SparseFile file = SparseFile.openForReading(original)) {
          file.dropCache();
        }
      }
      Path copy = directory().resolve(disk.file());
      SparseFile.copy(original, copy, disk.sizeBytes());
      disks.add(copy);
    }
  }

  /** Hashes and syncs the files, and makes them blobs, all or none. The guest can run meanwhile. */
  public List<SnapshotFile> store() throws IOException {
    List<SnapshotFile> files = new ArrayList<>();
    Set<BlobDigest> digests = new HashSet<>();
    for (Path path : DurableFiles.list(directory())) {
      String name = String.valueOf(path.getFileName());
      Role ofVmm = name.equals(Machine.SAVED_MEMORY) ? Role.MEMORY : Role.VMM_STATE;
      punchOutZeros(path);
      BlobDigest digest = staging.keep(path);
      digests.add(digest);
      files.add(
          SnapshotFile.newBuilder()
              .setName(name)
              .setRole(disks.contains(path) ? Role.DISK : ofVmm)
              .setSizeBytes(Files.size(path))
              .setDataBytes(staging.dataBytes(digest))
              .setDigest(digest.toString())
              .build());
    }
    staging.commit(digests);
    for (BlobDigest digest : digests) {
      host.checks().remember(digest);
    }
    return files;
  }

  @Override
  public void close() throws IOException {
    staging.close();
  }

  /** Turns each page of zeros into a hole. */
  private static void punchOutZeros(Path path) throws IOException {
    try (SparseFile file = SparseFile.openForWriting(path)) {
      byte[] buffer = new byte[READ_BYTES];
      long dataEnd = 0;
      for (long at = file.nextData(0); at < file.size(); at = file.nextData(at + READ_BYTES)) {
        int length = (int) Math.min(READ_BYTES, file.size() - at);
        file.read(at, buffer, length);
        for (int page = 0; page < length; page += PAGE_BYTES) {
          int size = Math.min(PAGE_BYTES, length - page);
          if (!Arrays.equals(buffer, page, page + size, ZEROS, 0, size)) {
            punch(file, dataEnd, at + page);
            dataEnd = at + page + size;
          }
        }
      }
      punch(file, dataEnd, file.size());
    }
  }

  private static void punch(SparseFile file, long from, long to) throws IOException {
    if (from < to && file.nextData(from) < to) {
      file.zero(from, to - from);
    }
  }
}
