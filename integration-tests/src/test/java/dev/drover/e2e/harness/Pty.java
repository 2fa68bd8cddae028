package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** A user's terminal: a real pty, whose keyboard and screen the test reaches through socat. */
public final class Pty implements AutoCloseable {
  private final Path device;
  private final Process socat;
  private final Transcript screen;

  public Pty(Path directory) throws IOException {
    device = directory.resolve("pty");
    socat = new ProcessBuilder("socat", "STDIO", "PTY,link=" + device).start();
    screen = new Transcript(socat.getInputStream());
    eventually(() -> assertThat(device).exists());
  }

  /** Starts {@code drover} as a shell would: this is its controlling terminal and its streams. */
  public BackgroundCommand start(Cluster cluster, String... arguments) throws IOException {
    // A signal that the test's own parent ignores, as nohup does, would be ignored here too.
    String script = "exec env --default-signal -u NO_COLOR TERM=xterm \"$@\" <>\"$0\" >&0 2>&0";
    return new BackgroundCommand(
        cluster, List.of("setsid", "sh", "-c", script, device.toString()), arguments);
  }

  public Transcript screen() {
    return screen;
  }

  public void type(String keys) throws IOException {
    socat.getOutputStream().write(keys.getBytes(ISO_8859_1));
    socat.getOutputStream().flush();
  }

  /** Changes the window, of which the kernel tells the running command with SIGWINCH. */
  public void resize(int rows, int columns) throws IOException, InterruptedException {
    stty("rows", Integer.toString(rows), "cols", Integer.toString(columns));
  }

  /** Returns every mode and special key, in the words of stty. */
  public List<String> modes() throws IOException, InterruptedException {
    String afterSize = stty("--all").split("\n", 2)[1];
    return List.of(afterSize.split("\\s+"));
  }

  @Override
  public void close() {
    socat.destroy();
  }

  @CanIgnoreReturnValue
  private String stty(String... arguments) throws IOException, InterruptedException {
    List<String> command = new ArrayList<>(List.of("stty", "--file", device.toString()));
    command.addAll(List.of(arguments));
    Process stty = new ProcessBuilder(command).redirectErrorStream(true).start();
    String printed = new Transcript(stty.getInputStream()).whole();
    assertThat(stty.waitFor()).as(printed).isZero();
    return printed;
  }
}
