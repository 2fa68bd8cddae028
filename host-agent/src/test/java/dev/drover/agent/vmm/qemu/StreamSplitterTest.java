package dev.drover.agent.vmm.qemu;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.files.SparseFile;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Random;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class StreamSplitterTest {
  private static final int PAGE = 4096;
  private static final int PAGES = 600;

  @TempDir Path directory;

  private final ByteBuffer stream = ByteBuffer.allocate(16 << 20);
  private final ByteBuffer rest = ByteBuffer.allocate(16 << 20);

  @ParameterizedTest
  @ValueSource(longs = {1, 2, 3})
  void bootMemoryBecomesAPlainFileAndAllElseStaysInTheStream(long seed) throws IOException {
    var random = new Random(seed);
    byte[] memory = new byte[PAGES * PAGE];
    open();
    for (int section : new int[] {0x02, 0x03}) {
      both(to -> to.put((byte) section).putInt(2));
      // The second section sends the same pages again, with other contents.
      for (int page = 0; page < PAGES; page++) {
        byte[] content = new byte[PAGE];
        boolean zero = random.nextInt(page < PAGES / 2 ? 2 : 1000) == 0;
        stream.putLong((long) page * PAGE | (zero ? 0x02 : 0x08) | (page > 0 ? 0x20 : 0));
        if (page == 0) {
          name(stream, "pc.ram");
        }
        if (!zero) {
          random.nextBytes(content);
        }
        stream.put(content, 0, zero ? 1 : PAGE);
        System.arraycopy(content, 0, memory, page * PAGE, PAGE);
      }
      both(to -> name(to.putLong(0x08), "pc.bios").put(memory, 0, PAGE));
      endSection();
    }
    both(to -> to.put("\4 the devices".getBytes(UTF_8)));

    assertThat(split()).isEqualTo(Arrays.copyOf(rest.array(), rest.position()));
    assertThat(directory.resolve("memory")).hasBinaryContent(memory);
  }

  @Test
  void aStreamThatIsCutOrOfAnotherKindIsRefused() {
    open();
    assertThatThrownBy(this::split).isInstanceOf(EOFException.class);

    stream.put((byte) 0x02).putInt(2).putLong(0x40);
    assertThatThrownBy(this::split).hasMessageContaining("unexpected record");
  }

  private void open() {
    both(to -> to.put("QEVM".getBytes(UTF_8)).putInt(3));
    both(to -> to.put((byte) 0x07).putInt(3).put("q35".getBytes(UTF_8)));
    both(to -> name(to.put((byte) 0x01).putInt(2), "ram").putInt(0).putInt(4));
    both(to -> to.putLong((PAGES + 1L) * PAGE | 0x04));
    both(to -> name(to, "pc.ram").putLong((long) PAGES * PAGE));
    both(to -> name(to, "pc.bios").putLong(PAGE));
    endSection();
  }

  private void endSection() {
    both(to -> to.putLong(0x10).put((byte) 0x7e).putInt(2));
  }

  private void both(Consumer<ByteBuffer> write) {
    write.accept(stream);
    write.accept(rest);
  }

  @CanIgnoreReturnValue
  private byte[] split() throws IOException {
    var left = new ByteArrayOutputStream();
    try (SparseFile memory =
        SparseFile.openForWriting(directory.resolve("memory"), (long) PAGES * PAGE)) {
      StreamSplitter.split(
          new ByteArrayInputStream(stream.array(), 0, stream.position()), memory, left);
    }
    return left.toByteArray();
  }

  @CanIgnoreReturnValue
  private static ByteBuffer name(ByteBuffer to, String name) {
    return to.put((byte) name.length()).put(name.getBytes(UTF_8));
  }
}
