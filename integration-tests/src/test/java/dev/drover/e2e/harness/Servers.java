package dev.drover.e2e.harness;

import java.nio.file.Path;
import java.util.Map;

/**
 * A way to run a cluster's processes in one directory. Each has a {@link #home} there, with its
 * settings.yaml, log and data.
 */
interface Servers {
  /**
   * The control plane or an agent.
   *
   * @param web the base URL of its HTTP listener, or empty if it has none
   */
  record Server(long pid, String address, String web) {}

  /** Starts those that do not run, and returns all by name once every host is connected. */
  Map<String, Server> up();

  /** Ends them and their guests, however far {@link #up} has come. */
  void down();

  static Path home(Path directory, String name) {
    return name.equals("control")
        ? directory.resolve(name)
        : directory.resolve("hosts").resolve(name);
  }

  static Path clientFile(Path directory) {
    return directory.resolve("client.yaml");
  }
}
