package dev.drover.cli.output;

import static java.lang.foreign.ValueLayout.JAVA_CHAR;

import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.v1.WindowSize;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Optional;

/** Asks a terminal for its size. */
public final class Window {
  private static final long TIOCGWINSZ = 0x5413;

  private Window() {}

  /** Returns nothing if the stream is no terminal, has hung up, or was never given a size. */
  public static Optional<WindowSize> sizeOf(Stdio.Stream stream) {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment window = arena.allocate(JAVA_CHAR, 4);
      new Descriptor(stream.descriptor()).control(TIOCGWINSZ, window);
      char[] fields = window.toArray(JAVA_CHAR);
      return Optional.of(
              WindowSize.newBuilder()
                  .setRows(fields[0])
                  .setCols(fields[1])
                  .setXPixels(fields[2])
                  .setYPixels(fields[3])
                  .build())
          .filter(size -> size.getRows() > 0 && size.getCols() > 0);
    } catch (ErrnoException _) {
      return Optional.empty();
    }
  }
}
