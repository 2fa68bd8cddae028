package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.WiredGuest.daemon;
import static dev.drover.e2e.harness.WiredGuest.until;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.IntStream;

/** One TCP connection between two guests, which carries ten numbered lines each second. */
public final class NumberedLines {
  private final WiredGuest sender;
  private final WiredGuest receiver;
  private final String file;

  /** Returns once lines arrive. */
  public NumberedLines(WiredGuest sender, WiredGuest receiver, int port) {
    this.sender = sender;
    this.receiver = receiver;
    this.file = "/tmp/lines-" + port;
    receiver.serveOnce(port, "sh -c 'cat >%s'".formatted(file));
    String count =
        "until [ -e %s.stop ]; do echo $((n += 1)); usleep 100000; done; echo end $n"
            .formatted(file);
    sender.sh(daemon("nc %s %d -e sh -c '%s'".formatted(receiver.address(), port, count)));
    receiver.sh(until("[ -s %s ]".formatted(file)));
  }

  /** Waits for lines that have not arrived yet. */
  public void assertFlowing() {
    receiver.sh(
        "had=$(wc -l <%s)".formatted(file),
        until("[ $(wc -l <%s) -gt $((had + 3)) ]".formatted(file)));
  }

  /** Ends the stream, and asserts that every line has arrived, once and in order. */
  public void assertWhole() {
    sender.sh("touch %s.stop".formatted(file));
    List<String> lines = receiver.sh(until("grep ^end " + file), "cat " + file).lines().toList();
    int count = lines.size() - 1;
    assertThat(lines.getLast()).isEqualTo("end " + count);
    assertThat(lines.subList(0, count))
        .isEqualTo(IntStream.rangeClosed(1, count).mapToObj(Integer::toString).toList());
  }
}
