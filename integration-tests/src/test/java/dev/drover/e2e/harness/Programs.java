package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.sun.security.auth.module.UnixSystem;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

/** Runs the built programs as a user does. */
public final class Programs {
  public static final Path HOME =
      Path.of(System.getProperty("drover.home")).toAbsolutePath().normalize();

  public static final Path TEMPORARY = Path.of(System.getProperty("java.io.tmpdir"));

  /** What a command printed, and its exit status. */
  public record Result(int status, String out, String err) {
    @CanIgnoreReturnValue
    public String succeeded() {
      assertThat(status).as("the exit status after: %s", err).isZero();
      return out;
    }

    /** Asserts a failure that is explained in a line or two, with each of {@code words}. */
    public void failed(int expectedStatus, String... words) {
      assertThat(err).contains(words).doesNotContain("Exception", "\tat ");
      assertThat(err.lines()).hasSizeLessThanOrEqualTo(3);
      assertThat(status).isEqualTo(expectedStatus);
    }
  }

  private Programs() {}

  public static String launcher(String program) {
    return HOME.resolve("bin").resolve(program).toString();
  }

  /** Runs a program with {@code input} as its standard input. */
  public static Result run(
      String program, Map<String, String> environment, String input, String... arguments) {
    var builder =
        new ProcessBuilder(
            Stream.concat(Stream.of(launcher(program)), Stream.of(arguments)).toList());
    builder.environment().putAll(environment);
    return run(builder, input);
  }

  private static Result run(ProcessBuilder builder, String input) {
    try {
      Process process = builder.start();
      try {
        CompletableFuture<String> out = readAll(process.getInputStream());
        CompletableFuture<String> err = readAll(process.getErrorStream());
        try (OutputStream stdin = process.getOutputStream()) {
          stdin.write(input.getBytes(UTF_8));
        }
        assertThat(process.waitFor(Patience.LIMIT.multipliedBy(2)))
            .as("%s ends", builder.command())
            .isTrue();
        return new Result(process.exitValue(), out.join(), err.join());
      } finally {
        process.destroyForcibly();
      }
    } catch (IOException | InterruptedException e) {
      throw new AssertionError(e);
    }
  }

  public static Result run(String program, String... arguments) {
    return run(program, Map.of(), "", arguments);
  }

  /** Runs one of the machine's own programs, which must succeed, and returns its output. */
  @CanIgnoreReturnValue
  public static String tool(Object... command) {
    return run(new ProcessBuilder(Stream.of(command).map(Object::toString).toList()), "")
        .succeeded();
  }

  public static boolean isRoot() {
    return new UnixSystem().getUid() == 0;
  }

  /** Returns what deploy/test has put beside the distribution. */
  public static Path built(String name) {
    Path path = HOME.resolveSibling(name);
    assertThat(path).as("what deploy/test builds").exists();
    return path;
  }

  /** Returns whether a process exists and is no zombie. */
  public static boolean isAlive(long pid) {
    try {
      String stat = Files.readString(Path.of("/proc/" + pid + "/stat"));
      return stat.charAt(stat.lastIndexOf(')') + 2) != 'Z';
    } catch (IOException _) {
      return false;
    }
  }

  public static void kill(long pid) {
    assertThat(ProcessHandle.of(pid).orElseThrow().destroyForcibly()).isTrue();
    eventually(() -> assertThat(isAlive(pid)).isFalse());
  }

  public static void signal(String name, long pid) throws IOException, InterruptedException {
    assertThat(new ProcessBuilder("sh", "-c", "kill -" + name + " " + pid).start().waitFor())
        .isZero();
  }

  private static CompletableFuture<String> readAll(InputStream stream) {
    return CompletableFuture.supplyAsync(
        () -> {
          try {
            return new String(stream.readAllBytes(), UTF_8);
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        },
        Thread::startVirtualThread);
  }
}
