package dev.drover.agent.pty;

import dev.drover.agent.console.ConsolePort;
import dev.drover.agent.linux.ByteDevice;
import dev.drover.agent.linux.Poll;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.TerminalModes;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;

/** A pty that another program has made, set to pass every byte unchanged. */
final class Pty implements AutoCloseable {
  private final Path path;
  private final ByteDevice device;

  Pty(Path path) throws IOException {
    this.path = path;
    device = ByteDevice.openTerminal(path);
    try {
      TerminalModes.of(device.descriptor()).raw().applyTo(device.descriptor());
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
}
