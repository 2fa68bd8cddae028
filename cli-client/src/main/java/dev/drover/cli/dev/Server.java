package dev.drover.cli.dev;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.drover.settings.Address;
import dev.drover.settings.SettingsFile;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The control plane or one agent: a directory with its settings, data, log and process record. */
final class Server {
  private static final Duration COMMAND_TIMEOUT = Duration.ofMinutes(2);
  private static final Duration STOP_GRACE = Duration.ofSeconds(10);
  private static final int LOG_TAIL_BYTES = 8192;

  private record Listener(@Nullable Address listen, @Nullable String webListen) {}

  private final Path directory;
  private final Path launcher;
  private final Address defaultAddress;
  private final TimeScale timeScale;

  Server(Path directory, Path launcher, Address defaultAddress, TimeScale timeScale) {
    this.directory = directory;
    this.launcher = launcher;
    this.defaultAddress = defaultAddress;
    this.timeScale = timeScale;
  }

  String name() {
    return directory.getFileName().toString();
  }

  Path directory() {
    return directory;
  }

  Path settingsFile() {
    return directory.resolve("settings.yaml");
  }

  Path log() {
    return directory.resolve("log");
  }

  boolean isConfigured() {
    return Files.exists(settingsFile());
  }

  /** Returns where it listens by its settings, or would by default. */
  Address address() {
    Address listen =
        isConfigured() ? SettingsFile.readPart(settingsFile(), Listener.class).listen() : null;
    return requireNonNullElse(listen, defaultAddress);
  }

  /** Returns where it serves HTTP, if its settings name an address. */
  Optional<Address> webAddress() {
    return Optional.ofNullable(SettingsFile.readPart(settingsFile(), Listener.class).webListen())
        .filter(setting -> setting.contains(":"))
        .map(Address::parse);
  }

  void moveTo(Address address) throws IOException {
    set("listen", address);
  }

  void moveWebTo(Address address) throws IOException {
    set("web_listen", address);
  }

  /** Returns its process, if that is running. */
  Optional<ProcessId> process() {
    return Optional.of(processFile())
        .filter(Files::exists)
        .map(file -> SettingsFile.read(file, ProcessId.class))
        .filter(ProcessId::isAlive);
  }

  /** Runs one of the program's short commands, and fails with its last words if it does. */
  void run(String... arguments) throws IOException, InterruptedException {
    Process process = launch(List.of(), arguments);
    try {
      if (!process.waitFor(timeScale.apply(COMMAND_TIMEOUT).toNanos(), TimeUnit.NANOSECONDS)) {
        throw timedOut("finish '" + arguments[0] + "'");
      }
      if (process.exitValue() != 0) {
        throw failure();
      }
    } finally {
      process.destroyForcibly();
    }
  }

  /** Starts it serving, out of reach of the signals that the user's terminal sends. */
  void start() throws IOException {
    // setsid forks only if it leads a process group, which a new child never does: the pid holds.
    Process process = launch(List.of("setsid"), "serve");
    SettingsFile.write(processFile(), ProcessId.of(process.pid()).orElseThrow(this::failure));
  }

  /** Returns when it was last started. */
  Instant startTime() throws IOException {
    return Files.getLastModifiedTime(processFile()).toInstant();
  }

  /** Fails with its last words if it is not running. */
  void requireRunning() {
    if (process().isEmpty()) {
      throw failure();
    }
  }

  /** Ends its process, by force if asking is not enough. Guests are left running. */
  void stop() throws InterruptedException {
    ProcessId process = process().orElse(null);
    if (process == null) {
      return;
    }
    Duration grace = timeScale.apply(STOP_GRACE);
    ProcessHandle.of(process.pid()).ifPresent(ProcessHandle::destroy);
    if (!Polling.until(grace, () -> !process.isAlive())) {
      ProcessHandle.of(process.pid()).ifPresent(ProcessHandle::destroyForcibly);
      if (!Polling.until(grace, () -> !process.isAlive())) {
        throw timedOut("end as process " + process.pid());
      }
    }
  }

  DroverException timedOut(String what) {
    return new DroverException(
        ErrorReason.TIMED_OUT,
        "%s did not %s in time; on a slow machine, set DROVER_TIME_SCALE. It last said:\n%s"
            .formatted(name(), what, lastWords()));
  }

  /** Changes the one line, so that the rest of the file stays as the user left it. */
  private void set(String key, Address address) throws IOException {
    String others = Files.readString(settingsFile()).replaceAll("(?m)^" + key + ":.*\\R?", "");
    Files.writeString(
        settingsFile(), "%s\n%s: '%s'\n".formatted(others.stripTrailing(), key, address));
  }

  private DroverException failure() {
    return new DroverException(ErrorReason.WRONG_STATE, name() + ": " + lastWords());
  }

  private Process launch(List<String> wrapper, String... arguments) throws IOException {
    List<String> command = new ArrayList<>(wrapper);
    command.add(launcher.toString());
    command.addAll(List.of(arguments));
    command.addAll(List.of("--config", settingsFile().toString()));
    return new ProcessBuilder(command)
        .directory(directory.toFile())
        .redirectInput(new File("/dev/null"))
        .redirectOutput(Redirect.appendTo(log().toFile()))
        .redirectErrorStream(true)
        .start();
  }

  /** Both programs end with a one-line reason. A stack trace's frames say nothing to the user. */
  private String lastWords() {
    try (InputStream log = Files.newInputStream(log())) {
      log.skipNBytes(Math.max(0, Files.size(log()) - LOG_TAIL_BYTES));
      return new String(log.readNBytes(LOG_TAIL_BYTES), UTF_8)
          .lines()
          .filter(line -> !line.isBlank() && !line.startsWith("\t"))
          .reduce((_, later) -> later)
          .orElse("its log is empty");
    } catch (IOException e) {
      return "its log cannot be read: " + DroverException.from(e).getMessage();
    }
  }

  private Path processFile() {
    return directory.resolve("process.yaml");
  }
}
