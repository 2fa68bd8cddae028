package dev.drover.agent.snapshots;

import dev.drover.agent.blobs.Staging;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DataRuns;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.SnapshotFile.Role;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;

/**
 * The files of a snapshot that is being saved. Closing it removes them, unless they were stored.
 */
public final class CapturedFiles implements Closeable {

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

  /** Fails unless the disk has room for all of a machine's memory, which a VMM may write out. */
  public void requireRoomForMemory(Machine machine) throws IOException {
    requireRoom(machine.memoryBytes(), Machine.SAVED_MEMORY);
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
      SparseFile.copy(original, copy, disk.sizeBytes(), bytes -> requireRoom(bytes, disk.file()));
      disks.add(copy);
    }
  }

  /** Hashes and syncs the files, and makes them blobs, all or none. The guest can run meanwhile. */
  public List<SnapshotFile> store() throws IOException {
    requireRoom(0, "files");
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

  private void requireRoom(long bytes, String name) throws IOException {
    host.blobs().requireRoom(bytes, "the snapshot's " + name);
  }

  /** Turns each page of zeros into a hole. */
  private static void punchOutZeros(Path path) throws IOException {
    try (SparseFile file = SparseFile.openForWriting(path)) {
      var dataEnd = new AtomicLong();
      DataRuns.scan(
          file,
          DataRuns.PAGE_BYTES,
          (offset, _, _, length) -> punch(file, dataEnd.getAndSet(offset + length), offset));
      punch(file, dataEnd.get(), file.size());
    }
  }

  private static void punch(SparseFile file, long from, long to) throws IOException {
    if (from < to && file.nextData(from) < to) {
      file.zero(from, to - from);
    }
  }
}
