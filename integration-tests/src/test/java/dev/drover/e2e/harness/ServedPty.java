package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** {@code drover-agent serve-pty} on a pty of socat's, whose other end is the test. */
public final class ServedPty implements AutoCloseable {
  private final Path directory;
  private final Process socat;
  private final Process server;

  public ServedPty(Path directory) throws IOException {
    this.directory = directory;
    socat =
        new ProcessBuilder("socat", "PTY,link=" + pty(), "STDIO")
            .redirectOutput(directory.resolve("typed").toFile())
            .start();
    eventually(() -> assertThat(pty()).exists());
    server =
        new ProcessBuilder(
                Programs.launcher("drover-agent"),
                "serve-pty",
                pty().toString(),
                "127.0.0.1",
                "0",
                logFile().toString())
            .redirectOutput(directory.resolve("out").toFile())
            .redirectError(directory.resolve("err").toFile())
            .start();
    try {
      eventually(() -> assertThat(read("out")).as(read("err")).contains("/console"));
    } catch (RuntimeException e) {
      close();
      throw e;
    }
  }

  /** Returns the link that was printed after {@code label}. */
  public String link(String label) throws IOException {
    return read("out").replaceAll("(?s).*" + label + ": +(\\S+).*", "$1");
  }

  public Path logFile() {
    return directory.resolve("log");
  }

  public void print(String bytes) throws IOException {
    socat.getOutputStream().write(bytes.getBytes(ISO_8859_1));
    socat.getOutputStream().flush();
  }

  /** Returns all that the viewers have sent. */
  public String typed() throws IOException {
    return read("typed");
  }

  /** Returns the rows and columns, as stty does. */
  public String size() throws IOException {
    Process stty = new ProcessBuilder("stty", "-F", pty().toString(), "size").start();
    return new String(stty.getInputStream().readAllBytes(), ISO_8859_1).strip();
  }

  /** Takes the pty away, and returns how the server ended. */
  public Programs.Result hangUp() throws IOException, InterruptedException {
    socat.destroy();
    assertThat(server.waitFor(Patience.LIMIT)).as("serve-pty ends").isTrue();
    return new Programs.Result(server.exitValue(), read("out"), read("err"));
  }

  @Override
  public void close() {
    server.destroy();
    socat.destroy();
    server.onExit().join();
    socat.onExit().join();
  }

  private Path pty() {
    return directory.resolve("pty");
  }

  private String read(String name) throws IOException {
    return Files.readString(directory.resolve(name), ISO_8859_1);
  }
}
