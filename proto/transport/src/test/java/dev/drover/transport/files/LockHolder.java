package dev.drover.transport.files;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;

/** Another process, which holds a lock until it is killed or its input ends. */
final class LockHolder implements AutoCloseable {
  private final Process process;

  /** Returns once the process has the lock. */
  LockHolder(Path path, PathLock.Mode mode) throws IOException {
    process =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "--enable-native-access=ALL-UNNAMED",
                "-cp",
                System.getProperty("java.class.path"),
                LockHolder.Main.class.getName(),
                path.toString(),
                mode.name())
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    assertThat(process.inputReader().readLine()).isEqualTo("locked");
  }

  long pid() {
    return process.pid();
  }

  /** Ends it with SIGKILL. */
  @Override
  public void close() {
    var _ = process.destroyForcibly().onExit().join();
  }

  static final class Main {
    private Main() {}

    public static void main(String[] arguments) throws IOException, InterruptedException {
      try (var _ = PathLock.acquire(Path.of(arguments[0]), PathLock.Mode.valueOf(arguments[1]))) {
        System.out.println("locked");
        var _ = System.in.read();
      }
    }
  }
}
