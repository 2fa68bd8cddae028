package dev.drover.cli.connection;

import dev.drover.settings.SettingsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** Where this user's files are, by the XDG base directory rules. */
public final class UserFiles {
  public static final String CLIENT_FILE_NAME = "client.yaml";

  private final Map<String, String> environment;

  public UserFiles(Map<String, String> environment) {
    this.environment = Map.copyOf(environment);
  }

  /** Returns the directory of the cluster that {@code dev up} makes by default. */
  public Path devDirectory() {
    return base("XDG_DATA_HOME", ".local/share").resolve("drover/dev");
  }

  /** Returns the client file that commands use when given none, if there is one. */
  public Optional<Path> findClientFile() {
    return variable("DROVER_CONFIG")
        .or(
            () ->
                Stream.of(usualClientFile(), devDirectory().resolve(CLIENT_FILE_NAME))
                    .filter(Files::exists)
                    .findFirst());
  }

  /** Like {@link #findClientFile}, but fails with the ways to get one. */
  public Path clientFile() {
    return findClientFile()
        .orElseThrow(
            () ->
                new SettingsException(
                    "no cluster is set up; start one with 'drover dev up', or give a client file"
                        + " with --config, in DROVER_CONFIG or as "
                        + usualClientFile()));
  }

  /** Returns where Docker keeps this user's registry logins. */
  public Path dockerConfig() {
    return base("DOCKER_CONFIG", ".docker").resolve("config.json");
  }

  /** Looks for a program on the PATH, but never relative to the working directory. */
  public Optional<Path> findProgram(String name) {
    return Stream.of(environment.getOrDefault("PATH", "").split(":"))
        .map(directory -> Path.of(directory, name))
        .filter(file -> file.isAbsolute() && Files.isRegularFile(file) && Files.isExecutable(file))
        .findFirst();
  }

  private Path usualClientFile() {
    return base("XDG_CONFIG_HOME", ".config").resolve("drover", CLIENT_FILE_NAME);
  }

  private Path base(String name, String underHome) {
    Path home = variable("HOME").orElse(Path.of(System.getProperty("user.home")));
    return variable(name).orElse(home.resolve(underHome));
  }

  private Optional<Path> variable(String name) {
    return Optional.ofNullable(environment.get(name)).filter(text -> !text.isEmpty()).map(Path::of);
  }
}
