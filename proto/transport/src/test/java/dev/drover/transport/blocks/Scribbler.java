package dev.drover.transport.blocks;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.transport.files.SparseFile;
import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.Random;

/** Does to a disk all that a VMM does: cached and direct writes, zeroing, discards and flushes. */
final class Scribbler implements AutoCloseable {
  private static final NativeFunction PWRITE =
      NativeFunction.named("pwrite", JAVA_LONG, JAVA_INT, ADDRESS, JAVA_LONG, JAVA_LONG);
  private static final NativeFunction FALLOCATE =
      NativeFunction.named("fallocate", JAVA_INT, JAVA_INT, JAVA_INT, JAVA_LONG, JAVA_LONG);
  private static final int PREALLOCATE = 0x01;
  private static final int ZERO_RANGE = 0x11;
  private static final int SECTOR_BYTES = 512;

  private final SparseFile file;
  private final Descriptor descriptor;
  private final Random random;

  Scribbler(Path path, boolean direct, long seed) throws IOException {
    file = SparseFile.openForWriting(path);
    descriptor = Descriptor.open(path, Descriptor.READ_WRITE | (direct ? Descriptor.DIRECT : 0));
    random = new Random(seed);
  }

  void scribble(int changes) throws IOException {
    for (int i = 0; i < changes; i++) {
      long sectors = file.size() / SECTOR_BYTES;
      long first = random.nextLong(sectors);
      long length = Math.min(sectors - first, 1 + random.nextInt(1 << random.nextInt(11)));
      change(first * SECTOR_BYTES, length * SECTOR_BYTES);
    }
  }

  @Override
  public void close() throws IOException {
    descriptor.close();
    file.close();
  }

  private void change(long offset, long length) throws IOException {
    switch (random.nextInt(12)) {
      case 0, 1 -> file.zero(offset, length);
      case 2 -> allocate(ZERO_RANGE, offset, length);
      case 3 -> allocate(PREALLOCATE, offset, length);
      case 4 -> write(offset, length, 0);
      case 5 -> file.sync();
      default -> write(offset, length, random.nextInt(1, 256));
    }
  }

  private void write(long offset, long length, int value) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment data = arena.allocate(length, Blocks.BYTES).fill((byte) value);
      assertThat(PWRITE.call(descriptor.number(), data, length, offset)).isEqualTo(length);
    }
  }

  private void allocate(int mode, long offset, long length) throws IOException {
    try {
      FALLOCATE.call(descriptor.number(), mode, offset, length);
    } catch (ErrnoException e) {
      assertThat(e.errno()).isEqualTo(ErrnoException.EOPNOTSUPP);
    }
  }
}
