package dev.drover.agent.pty;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;

import dev.drover.agent.console.ConsolePort;
import dev.drover.agent.linux.ByteDevice;
import dev.drover.agent.linux.Poll;
import dev.drover.transport.linux.ErrnoException;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;

/** A pty that another program has made, set to pass every byte unchanged. */
final class Pty implements AutoCloseable {
  private static final long TCGETS = 0x5401;
  private static final long TCSETS = 0x5402;

  // The kernel's struct termios.
  private static final long TERMIOS_BYTES = 36;
  private static final long INPUT_MODES = 0;
  private static final long OUTPUT_MODES = 4;
  private static final long LOCAL_MODES = 12;
  private static final long READ_TIME = 22;
  private static final long READ_MINIMUM = 23;

  private final Path path;
  private final ByteDevice device;

  Pty(Path path) throws IOException {
    this.path = path;
    device = ByteDevice.openTerminal(path);
    try {
      makeRaw();
    } catch (ErrnoException e) {
      device.close();
      throw new IOException(path + " is not a terminal; give a pty, such as /dev/pts/3", e);
    }
  }

  Path path() {
    return path;
  }

  /** Opens it again, for a hub to own. */
  ConsolePort openPort() throws IOException {
    return new ConsolePort(ByteDevice.openTerminal(path), true, Duration.ZERO, Duration.ZERO);
  }

  /** Waits, on a platform thread, until the other end has closed. */
  void awaitHangUp() throws IOException {
    Poll.await(Poll.FOREVER, new Poll.Interest(device.descriptor(), 0));
  }

  @Override
  public void close() {
    device.close();
  }

  private void makeRaw() throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment termios = arena.allocate(TERMIOS_BYTES, Integer.BYTES);
      device.descriptor().control(TCGETS, termios);
      termios.set(JAVA_INT, INPUT_MODES, 0);
      termios.set(JAVA_INT, OUTPUT_MODES, 0);
      termios.set(JAVA_INT, LOCAL_MODES, 0);
      termios.set(JAVA_BYTE, READ_TIME, (byte) 0);
      termios.set(JAVA_BYTE, READ_MINIMUM, (byte) 1);
      device.descriptor().control(TCSETS, termios);
    }
  }
}
