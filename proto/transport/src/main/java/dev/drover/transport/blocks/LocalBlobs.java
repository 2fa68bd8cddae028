package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.BlockHash;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * What a host's blobs can give to one arriving blob: equal blocks from anywhere, and similar ones
 * from the same place in a similar blob.
 *
 * <p>A few candidates are followed, whose manifests are read in step with the offers: the newest of
 * the same size, and those in which an offered block turns up at its own place. The most similar is
 * the one that has agreed with the most offered hashes.
 */
final class LocalBlobs implements Closeable {
  private static final int MAX_OF_SAME_SIZE = 16;
  private static final int MAX_CANDIDATES = 24;
  private static final int MAX_OPEN_FILES = 8;

  private static final class Candidate {
    final Manifest manifest;
    final Set<Long> hasData = new HashSet<>();
    long agreed;

    Candidate(Manifest manifest) {
      this.manifest = manifest;
    }
  }

  private final BlockIndex index;
  private final long size;
  private final Map<BlobDigest, Candidate> candidates = new LinkedHashMap<>();
  private final Set<BlobDigest> tried = new HashSet<>();
  private final LinkedHashMap<BlobDigest, SparseFile> open = new LinkedHashMap<>();
  private long offered;

  LocalBlobs(BlockIndex index, long size) throws IOException {
    this.index = index;
    this.size = size;
    for (BlobDigest blob : index.refresh()) {
      if (candidates.size() < MAX_OF_SAME_SIZE
          && index.shelf().path(blob).toFile().length() == size) {
        follow(blob);
      }
    }
  }

  /** Compares the candidates with the next offer. */
  void compare(List<BlockHash> blocks) throws IOException {
    offered += blocks.size();
    for (BlockHash block : blocks) {
      BlockIndex.Place place = index.find(block.getSha256());
      if (place != null && place.index() == block.getIndex()) {
        follow(place.blob());
      }
    }
    for (Candidate candidate : candidates.values()) {
      candidate.hasData.clear();
      for (BlockHash block : blocks) {
        Manifest.Entry entry = candidate.manifest.from(block.getIndex());
        if (entry != null && entry.index() == block.getIndex()) {
          candidate.hasData.add(entry.index());
          candidate.agreed += entry.hash().startsWith(block.getSha256()) ? 1 : 0;
        }
      }
    }
  }

  /** Returns where a block with this hash was when it was last indexed. */
  BlockIndex.@Nullable Place equalTo(ByteString hash) {
    return index.find(hash);
  }

  /** Returns the counterpart, in the most similar blob that has one, of a block of this offer. */
  BlockIndex.@Nullable Place similarTo(long block) {
    BlockIndex.Place best = null;
    long most = -1;
    for (Map.Entry<BlobDigest, Candidate> candidate : candidates.entrySet()) {
      if (candidate.getValue().agreed > most && candidate.getValue().hasData.contains(block)) {
        most = candidate.getValue().agreed;
        best = new BlockIndex.Place(candidate.getKey(), block);
      }
    }
    return best;
  }

  /** Returns whether the arriving blob looks like another version of one that is here. */
  boolean hasOtherVersion() {
    return candidates.values().stream()
        .anyMatch(candidate -> candidate.manifest.size() == size && 8 * candidate.agreed > offered);
  }

  /** Reads a block, and returns false if it is gone, too short or unreadable. */
  boolean read(BlockIndex.Place place, byte[] into, int length) {
    try {
      fileOf(place.blob()).read(place.index() * Blocks.BYTES, into, length);
      return true;
    } catch (IOException _) {
      return false;
    }
  }

  @Override
  public void close() throws IOException {
    for (Candidate candidate : candidates.values()) {
      candidate.manifest.close();
    }
    for (SparseFile file : open.values()) {
      file.close();
    }
  }

  private void follow(BlobDigest blob) {
    if (candidates.size() < MAX_CANDIDATES && tried.add(blob)) {
      try {
        candidates.put(blob, new Candidate(index.shelf().manifest(blob)));
      } catch (IOException | DroverException _) {
        // A blob that is gone or damaged saves nothing, and the transfer does without.
      }
    }
  }

  private SparseFile fileOf(BlobDigest blob) throws IOException {
    SparseFile file = open.get(blob);
    if (file == null) {
      if (open.size() == MAX_OPEN_FILES) {
        open.pollFirstEntry().getValue().close();
      }
      file = SparseFile.openForReading(index.shelf().path(blob));
    }
    open.putLast(blob, file);
    return file;
  }
}
