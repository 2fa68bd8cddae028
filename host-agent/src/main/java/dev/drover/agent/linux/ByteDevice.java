package dev.drover.agent.linux;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import dev.drover.v1.WindowSize;
import java.io.EOFException;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;

/** A terminal, socket or counter that is read and written without blocking. */
public final class ByteDevice implements AutoCloseable {
  private static final NativeFunction READ =
      NativeFunction.named("read", JAVA_LONG, JAVA_INT, ADDRESS, JAVA_LONG);
  private static final NativeFunction WRITE =
      NativeFunction.named("write", JAVA_LONG, JAVA_INT, ADDRESS, JAVA_LONG);
  private static final NativeFunction SOCKET =
      NativeFunction.named("socket", JAVA_INT, JAVA_INT, JAVA_INT, JAVA_INT);
  private static final NativeFunction CONNECT =
      NativeFunction.named("connect", JAVA_INT, JAVA_INT, ADDRESS, JAVA_INT);
  private static final NativeFunction EVENTFD =
      NativeFunction.named("eventfd", JAVA_INT, JAVA_INT, JAVA_INT);
  private static final int FLAGS = Descriptor.NON_BLOCKING | Descriptor.CLOSE_ON_EXEC;
  private static final short AF_UNIX = 1;
  private static final int SOCK_STREAM = 1;
  private static final int SOCKET_ADDRESS_BYTES = 110;
  private static final long TIOCOUTQ = 0x5411;
  private static final long TIOCSWINSZ = 0x5414;

  private final Descriptor descriptor;

  private ByteDevice(Descriptor descriptor) {
    this.descriptor = descriptor;
  }

  public static ByteDevice openTerminal(Path path) throws IOException {
    return new ByteDevice(
        Descriptor.open(path, Descriptor.READ_WRITE | Descriptor.NO_CONTROLLING_TERMINAL | FLAGS));
  }

  public static ByteDevice connect(Path socket) throws IOException {
    var descriptor = new Descriptor(SOCKET.call((int) AF_UNIX, SOCK_STREAM | FLAGS, 0));
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment address = arena.allocate(SOCKET_ADDRESS_BYTES, Short.BYTES);
      address.set(JAVA_SHORT, 0, AF_UNIX);
      address.setString(Short.BYTES, socket.toString());
      CONNECT.call(descriptor.number(), address, SOCKET_ADDRESS_BYTES);
      return new ByteDevice(descriptor);
    } catch (IOException e) {
      descriptor.close();
      throw new IOException(socket + ": " + e.getMessage(), e);
    }
  }

  /** Returns an {@code eventfd}, which is readable after eight bytes have been written to it. */
  public static ByteDevice counter() throws IOException {
    return new ByteDevice(new Descriptor(EVENTFD.call(0, FLAGS)));
  }

  public Descriptor descriptor() {
    return descriptor;
  }

  /**
   * Reads what is there into native memory, and returns how much that was.
   *
   * @throws IOException also if the other end has closed
   */
  public int read(MemorySegment into) throws IOException {
    try {
      int count = (int) READ.call(descriptor.number(), into, into.byteSize());
      if (count == 0) {
        throw new EOFException("the other end has closed");
      }
      return count;
    } catch (ErrnoException e) {
      return zeroIfWouldBlock(e);
    }
  }

  /** Writes what fits, and returns how much that was. */
  @CanIgnoreReturnValue
  public int write(byte[] bytes) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      return (int)
          WRITE.call(
              descriptor.number(), arena.allocateFrom(JAVA_BYTE, bytes), (long) bytes.length);
    } catch (ErrnoException e) {
      return zeroIfWouldBlock(e);
    }
  }

  /** Returns whether a socket's peer has read all that was written. A terminal always says yes. */
  public boolean peerHasReadAll() throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment unread = arena.allocate(JAVA_INT);
      descriptor.control(TIOCOUTQ, unread);
      return unread.get(JAVA_INT, 0) == 0;
    }
  }

  public void setWindowSize(WindowSize size) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      descriptor.control(
          TIOCSWINSZ,
          arena.allocateFrom(
              JAVA_SHORT,
              (short) size.getRows(),
              (short) size.getCols(),
              (short) size.getXPixels(),
              (short) size.getYPixels()));
    }
  }

  @Override
  public void close() {
    descriptor.close();
  }

  private static int zeroIfWouldBlock(ErrnoException failure) throws ErrnoException {
    if (failure.errno() != ErrnoException.EAGAIN) {
      throw failure;
    }
    return 0;
  }
}
