package dev.drover.agent.images.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;

/** Runs the tools that make a test's input and judge its output. */
public final class Programs {
  private Programs() {}

  /** Runs a shell script, which must succeed, and returns its output with a character per byte. */
  public static String shell(Path directory, String script)
      throws IOException, InterruptedException {
    var command = new ProcessBuilder("bash", "-euo", "pipefail", "-c", script);
    command.environment().put("LC_ALL", "C");
    command.environment().merge("PATH", ":/usr/sbin:/sbin", String::concat);
    Process process = command.directory(directory.toFile()).redirectErrorStream(true).start();
    String output = new String(process.getInputStream().readAllBytes(), ISO_8859_1);
    assertThat(process.waitFor()).as("%s%n%s", script, output).isZero();
    return output;
  }
}
