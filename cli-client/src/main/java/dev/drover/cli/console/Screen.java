package dev.drover.cli.console;

import com.google.protobuf.ByteString;
import dev.drover.cli.output.Stdio;
import dev.drover.cli.output.Stdio.Stream;
import dev.drover.cli.output.Text;
import dev.drover.transport.terminal.TerminalQueries;
import java.time.Duration;

/**
 * Shows the guest's bytes on standard output, and Drover's words on standard error. A pipe or a
 * file gets the bytes as the server sent them. One thread at a time may write.
 */
final class Screen {
  private final Stdio stdio;
  private final TerminalQueries queries = new TerminalQueries();
  private volatile boolean midLine;
  private volatile boolean writing;
  private volatile long lastWrite = System.nanoTime();

  Screen(Stdio stdio) {
    this.stdio = stdio;
  }

  /** Shows output that a terminal must not answer. */
  void replay(ByteString output) {
    write(output, output.size());
  }

  /** Shows output, of which a terminal must not answer the first {@code staleBytes}. */
  void write(ByteString output, int staleBytes) {
    if (output.isEmpty()) {
      return;
    }
    byte[] shown = output.toByteArray();
    if (stdio.isTerminal(Stream.OUT)) {
      // Live bytes are parsed too, since a query can begin before an outage and end after it.
      queries.defuse(output).substring(0, staleBytes).copyTo(shown, 0);
    }
    writing = true;
    try {
      stdio.data(shown);
      midLine = shown[shown.length - 1] != '\n';
    } finally {
      lastWrite = System.nanoTime();
      writing = false;
    }
  }

  /** Prints a message on a line of its own. */
  void tell(String message) {
    boolean sharesTerminal = stdio.isTerminal(Stream.OUT) && stdio.isTerminal(Stream.ERR);
    stdio.aside(message, midLine && sharesTerminal);
    midLine &= !sharesTerminal;
  }

  void tellOfGap(long missedBytes) {
    tell("missed %s of output".formatted(Text.size(missedBytes)));
  }

  void tellOfOutage() {
    tell("connection lost; reconnecting");
  }

  /** Keeps the user's next prompt off the guest's last line. */
  void endLine() {
    if (midLine && stdio.isTerminal(Stream.OUT)) {
      replay(ByteString.copyFromUtf8("\n"));
    }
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
