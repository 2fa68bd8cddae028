package dev.drover.cli.console;

import com.google.protobuf.ByteString;
import dev.drover.cli.output.Stdio;
import java.time.Duration;

/** Shows the guest's bytes unchanged on standard output, and Drover's words on standard error. */
final class Screen {
  private final Stdio stdio;
  private volatile boolean midLine;
  private volatile boolean writing;
  private volatile long lastWrite = System.nanoTime();

  Screen(Stdio stdio) {
    this.stdio = stdio;
  }

  void write(ByteString output) {
    if (output.isEmpty()) {
      return;
    }
    writing = true;
    try {
      stdio.data(output.toByteArray());
      midLine = output.byteAt(output.size() - 1) != '\n';
    } finally {
      lastWrite = System.nanoTime();
      writing = false;
    }
  }

  /** Prints a message on a line of its own. */
  void tell(String message) {
    stdio.aside(message, midLine && stdio.isTerminal(Stdio.Stream.OUT));
    midLine = false;
  }

  /** Waits until nothing has been written for {@code period}. A blocked write is not quiet. */
  void awaitQuiet(Duration period) throws InterruptedException {
    Duration wait = period;
    while (wait.isPositive()) {
      Thread.sleep(wait);
      wait = writing ? period : period.minusNanos(System.nanoTime() - lastWrite);
    }
  }
}
