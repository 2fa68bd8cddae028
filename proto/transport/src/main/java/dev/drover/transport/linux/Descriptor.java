package dev.drover.transport.linux;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;

/** An open file descriptor. Its owner must not use it on one thread while closing it on another. */
public final class Descriptor implements AutoCloseable {
  public static final int READ_ONLY = 0;
  public static final int READ_WRITE = 0x2;
  public static final int CREATE = 0x40;
  public static final int NO_CONTROLLING_TERMINAL = 0x100;
  public static final int NON_BLOCKING = 0x800;
  public static final int DIRECT = 0x4000;
  public static final int CLOSE_ON_EXEC = 0x80000;
  public static final int NAMELESS = 0x410000;

  private static final int NEW_FILE_MODE = 0600;

  private static final NativeFunction OPEN =
      NativeFunction.variadic("open", JAVA_INT, ADDRESS, JAVA_INT, JAVA_INT);
  private static final NativeFunction IOCTL =
      NativeFunction.variadic("ioctl", JAVA_INT, JAVA_INT, JAVA_LONG, ADDRESS);
  private static final NativeFunction CLOSE = NativeFunction.named("close", JAVA_INT, JAVA_INT);

  private final AtomicInteger number;

  /** Takes ownership of a descriptor that a call returned. */
  public Descriptor(long number) {
    this.number = new AtomicInteger(Math.toIntExact(number));
  }

  public static Descriptor open(Path path, int flags) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      return new Descriptor(
          OPEN.call(arena.allocateFrom(path.toString()), flags | CLOSE_ON_EXEC, NEW_FILE_MODE));
    } catch (ErrnoException e) {
      throw new ErrnoException(e.errno(), path + ": " + e.getMessage());
    }
  }

  /** Returns the descriptor's number; once closed, one that every call refuses. */
  public int number() {
    return number.get();
  }

  /** Makes an {@code ioctl} call, and returns its result. */
  @CanIgnoreReturnValue
  public long control(long request, MemorySegment argument) throws ErrnoException {
    return IOCTL.call(number(), request, argument);
  }

  @Override
  public void close() {
    try {
      CLOSE.call(number.getAndSet(-1));
    } catch (ErrnoException _) {
      // Linux frees the descriptor whatever close returns.
    }
  }
}
