package dev.drover.agent.exports.files;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.blobs.Staging;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/**
 * The files of an export, beside the store, before anything about them is believed. No name from
 * outside becomes a path.
 */
public final class ArrivedFiles {
  private static final long BYTES_BETWEEN_SPACE_CHECKS = 8 << 20;

  private final Staging staging;

  private final ImportLimits limits;
  private final Map<String, Path> paths = new HashMap<>();
  private long totalBytes;
  private long bytesUntilSpaceCheck;

  public ArrivedFiles(Staging staging, ImportLimits limits) {
    this.staging = staging;
    this.limits = limits;
  }

  public SparseOutput create(String name, long size) throws IOException {
    return new SparseOutput(register(name, size));
  }

  /** Takes a copy of a local file, which its owner can then no longer change under the checks. */
  public void copy(String name, Path source) throws IOException {
    long size = Files.size(source);
    SparseFile.copy(source, register(name, size), size, this::requireRoom);
  }

  public Set<String> names() {
    return Set.copyOf(paths.keySet());
  }

  public boolean has(String name) {
    return paths.containsKey(name);
  }

  @CanIgnoreReturnValue
  public Path require(String name) {
    Path path = paths.get(name);
    if (path == null) {
      throw Refusal.invalid(
          "the export lacks its file %s; copy or export the snapshot again", Refusals.quote(name));
    }
    return path;
  }

  /** Is told of bytes that are about to be written, and stops them before the disk is full. */
  public void makeRoomFor(long bytes) throws IOException {
    bytesUntilSpaceCheck -= bytes;
    if (bytesUntilSpaceCheck < 0) {
      bytesUntilSpaceCheck = BYTES_BETWEEN_SPACE_CHECKS;
      requireRoom(BYTES_BETWEEN_SPACE_CHECKS);
    }
  }

  private void requireRoom(long bytes) throws IOException {
    staging.store().requireRoom(bytes, "the snapshot");
  }

  private Path register(String name, long size) throws IOException {
    if (name.isEmpty() || name.contains("/") || name.equals(".") || name.equals("..")) {
      throw Refusal.invalid("the file name %s leads outside the snapshot", Refusals.quote(name));
    }
    if (has(name)) {
      throw Refusal.invalid("the export has the file %s twice", Refusals.quote(name));
    }
    if (paths.size() == ImportLimits.MAX_FILES) {
      throw Refusals.pastLimit("it has more than the limit of %d files", ImportLimits.MAX_FILES);
    }
    if (size < 0 || size > ImportLimits.MAX_FILE_BYTES) {
      throw Refusals.pastLimit("%s is longer than the limit of 16 TiB", Refusals.quote(name));
    }
    totalBytes += size;
    new Allowance(limits.unpacked()).expect(totalBytes);
    Path path = staging.newFile();
    paths.put(name, path);
    return path;
  }
}
