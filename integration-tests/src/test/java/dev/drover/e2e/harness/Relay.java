package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.regex.Pattern;

/**
 * A port on the real machine's loopback that leads, through a Unix socket, to one in a namespace.
 */
final class Relay {
  private static final Pattern LISTENING =
      Pattern.compile("listening on AF=2 (127\\.0\\.0\\.1:\\d+)\n");

  private final Process nearEnd;
  private final Transcript log;

  /** The far end lasts as long as its namespace. */
  Relay(Path socket, Namespace namespace, int port) throws IOException {
    namespace.start(
        new ProcessBuilder(
                "socat",
                "UNIX-LISTEN:%s,fork".formatted(socket),
                "TCP:127.0.0.1:%d,nodelay".formatted(port))
            .redirectError(ProcessBuilder.Redirect.DISCARD));
    eventually(() -> assertThat(socket).exists());
    nearEnd =
        new ProcessBuilder(
                "socat",
                "-d",
                "-d",
                "TCP4-LISTEN:0,bind=127.0.0.1,nodelay,fork",
                "UNIX-CONNECT:" + socket)
            .start();
    log = new Transcript(nearEnd.getErrorStream());
  }

  String address() {
    eventually(() -> assertThat(log.text()).containsPattern(LISTENING));
    return LISTENING.matcher(log.text()).results().findFirst().orElseThrow().group(1);
  }

  void destroy() {
    nearEnd.descendants().forEach(ProcessHandle::destroyForcibly);
    nearEnd.destroyForcibly();
  }
}
