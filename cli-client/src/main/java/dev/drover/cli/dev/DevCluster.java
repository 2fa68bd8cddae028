package dev.drover.cli.dev;

import static java.util.Comparator.comparingInt;

import dev.drover.cli.connection.UserFiles;
import dev.drover.settings.Address;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/**
 * A cluster's directory, which may hold other things too.
 *
 * <pre>
 * client.yaml
 * .drover-lock    while a command changes the cluster
 * control/        settings.yaml, data/, log, process.yaml
 * hosts/host-N/   the same, "joined" once it has, and vms/ID/console.sock
 * </pre>
 */
final class DevCluster {
  private static final Address CONTROL_ADDRESS = new Address("127.0.0.1", 7470);
  private static final Address AGENT_ADDRESS = new Address("127.0.0.1", 7471);

  /** Something to do to one server. */
  interface Step {
    void apply(Server server) throws IOException, InterruptedException;
  }

  private final Path root;
  private final Installation installation;
  private final TimeScale timeScale;

  DevCluster(Path root, Installation installation, TimeScale timeScale) {
    this.root = root.toAbsolutePath().normalize();
    this.installation = installation;
    this.timeScale = timeScale;
  }

  Path root() {
    return root;
  }

  Installation installation() {
    return installation;
  }

  TimeScale timeScale() {
    return timeScale;
  }

  Path clientFile() {
    return root.resolve(UserFiles.CLIENT_FILE_NAME);
  }

  Path lockFile() {
    return root.resolve(".drover-lock");
  }

  boolean exists() {
    return control().isConfigured();
  }

  Server control() {
    return new Server(
        root.resolve("control"),
        installation.launcher("drover-control"),
        CONTROL_ADDRESS,
        timeScale);
  }

  Server host(String name) {
    return new Server(
        hostsDirectory().resolve(name),
        installation.launcher("drover-agent"),
        AGENT_ADDRESS,
        timeScale);
  }

  /** Returns the hosts that have settings, host-9 before host-10. */
  List<Server> hosts() throws IOException {
    if (!Files.isDirectory(hostsDirectory())) {
      return List.of();
    }
    return DurableFiles.list(hostsDirectory()).stream()
        .map(directory -> host(directory.getFileName().toString()))
        .filter(Server::isConfigured)
        .sorted(comparingInt(host -> host.name().length()))
        .toList();
  }

  /** Returns the control plane, then the hosts. */
  List<Server> servers() throws IOException {
    List<Server> servers = new ArrayList<>(hosts());
    servers.addFirst(control());
    return servers;
  }

  /** Stops the servers first, so that no restart policy brings a guest back. */
  void stop() throws IOException, InterruptedException {
    inParallel(servers(), Server::stop);
    inParallel(hosts(), host -> host.run("stop-guests"));
  }

  /** Deletes these servers, and with the control plane its client file; never anything else. */
  void delete(List<Server> servers) throws IOException {
    for (Server server : servers.reversed()) {
      DurableFiles.deleteTree(server.directory());
    }
    if (!exists()) {
      Files.deleteIfExists(clientFile());
    }
    deleteIfEmpty(hostsDirectory());
  }

  static void deleteIfEmpty(Path directory) throws IOException {
    try {
      if (Files.isDirectory(directory, LinkOption.NOFOLLOW_LINKS)) {
        Files.delete(directory);
      }
    } catch (DirectoryNotEmptyException _) {
      // What is left is the user's.
    }
  }

  /** Lets the step finish on every server before it throws the first failure. */
  static void inParallel(List<Server> servers, Step step) throws InterruptedException {
    List<Callable<Server>> tasks = new ArrayList<>();
    for (Server server : servers) {
      tasks.add(
          () -> {
            step.apply(server);
            return server;
          });
    }
    try (ExecutorService threads = Executors.newVirtualThreadPerTaskExecutor()) {
      for (Future<Server> task : threads.invokeAll(tasks)) {
        task.get();
      }
    } catch (ExecutionException e) {
      throw e.getCause() instanceof RuntimeException failure ? failure : DroverException.from(e);
    }
  }

  private Path hostsDirectory() {
    return root.resolve("hosts");
  }
}
