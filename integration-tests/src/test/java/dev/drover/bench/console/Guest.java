package dev.drover.bench.console;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Path;

/** A process that holds the master of a raw pty, as a VMM does for its guest. */
final class Guest implements AutoCloseable {
  private final Process socat;

  private Guest(Path pty, String behaviour) throws IOException {
    socat =
        new ProcessBuilder("socat", "PTY,rawer,link=" + pty, behaviour)
            .redirectError(Redirect.INHERIT)
            .start();
    eventually(() -> assertThat(pty).exists());
  }

  /** Starts a guest that prints whatever is typed. */
  static Guest echoing(Path pty) throws IOException {
    return new Guest(pty, "PIPE");
  }

  /** Starts a guest that prints what {@link #print} gives it. */
  static Guest printing(Path pty) throws IOException {
    return new Guest(pty, "STDIO");
  }

  /** Waits while the pty is not being read. */
  void print(byte[] bytes) throws IOException {
    socat.getOutputStream().write(bytes);
    socat.getOutputStream().flush();
  }

  @Override
  public void close() {
    socat.destroy();
    socat.onExit().join();
  }
}
