package dev.drover.e2e.harness;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** A run of {@code drover} that goes on beside the test, and is killed if it outlasts it. */
public final class BackgroundCommand implements AutoCloseable {
  private final Process process;
  private final Transcript out;
  private final Transcript err;

  BackgroundCommand(Cluster cluster, List<String> wrapper, String... arguments) throws IOException {
    List<String> command = new ArrayList<>(wrapper);
    command.add(Programs.launcher("drover"));
    command.addAll(List.of(arguments));
    var builder = new ProcessBuilder(command);
    builder.environment().put("DROVER_CONFIG", cluster.clientFile().toString());
    process = builder.start();
    out = new Transcript(process.getInputStream());
    err = new Transcript(process.getErrorStream());
  }

  /** Starts {@code drover} with pipes as its standard streams. */
  public static BackgroundCommand start(Cluster cluster, String... arguments) throws IOException {
    return new BackgroundCommand(cluster, List.of(), arguments);
  }

  public long pid() {
    return process.pid();
  }

  public Transcript out() {
    return out;
  }

  public Transcript err() {
    return err;
  }

  /** Waits for the command to end, and returns its exit status. */
  public int status() throws InterruptedException {
    assertThat(process.waitFor(Patience.LIMIT)).as("the command ends").isTrue();
    return process.exitValue();
  }

  @Override
  public void close() {
    process.destroyForcibly();
  }
}
