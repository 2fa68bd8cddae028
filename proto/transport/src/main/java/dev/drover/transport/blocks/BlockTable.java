package dev.drover.transport.blocks;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;

/**
 * A map from random-looking keys to numbers that are not negative. It is an open-addressed table in
 * a mapped, nameless file, so it takes no heap, and the kernel can page it out.
 */
final class BlockTable implements AutoCloseable {
  static final long ABSENT = -1;

  private static final int FIRST_SLOTS = 1 << 12;
  private static final int SLOT_BYTES = 2 * Long.BYTES;

  private final Path directory;

  /** Secret, so that no guest can choose blocks that crowd one place. */
  private final long multiplier = new SecureRandom().nextLong() | 1;

  private Arena arena = Arena.ofShared();
  private MemorySegment slots = MemorySegment.NULL;
  private long used;

  BlockTable(Path directory) {
    this.directory = directory;
  }

  long get(long key) {
    return used == 0 ? ABSENT : valueAt(slots, find(key));
  }

  void put(long key, long value) throws IOException {
    if (2 * used >= slots.byteSize() / SLOT_BYTES) {
      grow();
    }
    insert(key, value);
  }

  /** Returns a key that depends on all of a hash, and that nobody can make collide. */
  long keyOf(ByteString hash) {
    ByteBuffer words = hash.asReadOnlyByteBuffer();
    long key = 0;
    while (words.hasRemaining()) {
      key = Long.rotateLeft(key * multiplier, Integer.SIZE) + words.getLong();
    }
    return key;
  }

  @Override
  public void close() {
    arena.close();
  }

  private void insert(long key, long value) {
    long at = find(key);
    if (valueAt(slots, at) == ABSENT) {
      used++;
    }
    slots.set(ValueLayout.JAVA_LONG, at, key);
    slots.set(ValueLayout.JAVA_LONG, at + Long.BYTES, value + 1);
  }

  /** Returns the offset of the key's slot, or of the empty one where it belongs. */
  private long find(long key) {
    long at = Math.unsignedMultiplyHigh(key * multiplier, slots.byteSize()) & -SLOT_BYTES;
    while (valueAt(slots, at) != ABSENT && slots.get(ValueLayout.JAVA_LONG, at) != key) {
      at = (at + SLOT_BYTES) % slots.byteSize();
    }
    return at;
  }

  private static long valueAt(MemorySegment table, long at) {
    return table.get(ValueLayout.JAVA_LONG, at + Long.BYTES) - 1;
  }

  @SuppressWarnings("MustBeClosedChecker") // The next growth closes the arena, or else close does.
  private void grow() throws IOException {
    MemorySegment old = slots;
    Arena larger = Arena.ofShared();
    slots = map(Math.max(FIRST_SLOTS * SLOT_BYTES, 2 * old.byteSize()), larger);
    used = 0;
    for (long at = 0; at < old.byteSize(); at += SLOT_BYTES) {
      if (valueAt(old, at) != ABSENT) {
        insert(old.get(ValueLayout.JAVA_LONG, at), valueAt(old, at));
      }
    }
    arena.close();
    arena = larger;
  }

  private MemorySegment map(long bytes, Arena owner) throws IOException {
    Path path = Files.createTempFile(directory, "table", null);
    try (var file = new RandomAccessFile(path.toFile(), "rw")) {
      Files.deleteIfExists(path);
      // Written out, so that a full disk is an exception here, and not a fault in the mapping.
      byte[] zeros = new byte[FIRST_SLOTS * SLOT_BYTES];
      for (long at = 0; at < bytes; at += zeros.length) {
        file.write(zeros);
      }
      return file.getChannel().map(FileChannel.MapMode.READ_WRITE, 0, bytes, owner);
    }
  }
}
