package dev.drover.cli.dev;

import static java.util.Objects.requireNonNullElse;

import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.PathMutex;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ScopeType;

/** {@code drover dev}. */
@Command(
    name = "dev",
    description = "Run a whole cluster on this machine, on loopback and without root.",
    footer = "  drover dev up --hosts 3")
public final class DevCommand {
  private static final List<Column<ServerStatus>> COLUMNS =
      List.of(
          new Column<>("NAME", ServerStatus::name),
          new Column<>("PID", server -> server.pid() == null ? "stopped" : server.pid()),
          new Column<>("ADDRESS", ServerStatus::address),
          new Column<>("WEB", ServerStatus::web));

  /**
   * What {@code dev status} prints.
   *
   * @param pid null if it is not running; to {@code kill}, zero would mean the caller's own group
   * @param web the base URL of its HTTP listener, or empty if it has none
   */
  record ServerStatus(String name, @Nullable Long pid, String address, String web) {}

  private final Invocation invocation;

  @Option(
      names = "--dir",
      paramLabel = "DIR",
      scope = ScopeType.INHERIT,
      description = "The cluster's directory. Default: ~/.local/share/drover/dev.")
  private @Nullable Path directory;

  public DevCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "up",
      description = "Start a cluster with a demo image, or restart whatever in it has died.",
      footer = "  drover dev up --hosts 3 --dir /tmp/cluster")
  void up(@Mixin HostOptions options) throws IOException, InterruptedException {
    DevCluster dev = cluster();
    List<Path> missing =
        Stream.iterate(dev.root(), path -> !Files.exists(path), Path::getParent).toList();
    try (var _ = takeTurn(dev);
        var ports = new Ports()) {
      new Startup(invocation, dev, options, ports).run();
    } finally {
      // Only a failure leaves these empty.
      for (Path made : missing) {
        DevCluster.deleteIfEmpty(made);
      }
    }
    printStatus(dev);
    Optional<Path> used = invocation.files().findClientFile();
    if (used.filter(file -> file.toAbsolutePath().normalize().equals(dev.clientFile())).isEmpty()) {
      invocation.stdio().notice("To use this cluster: export DROVER_CONFIG=" + dev.clientFile());
    }
  }

  @Command(
      name = "status",
      description = "Show the cluster's processes.",
      footer = "  drover dev status --format json")
  void status() throws IOException {
    DevCluster dev = cluster();
    if (!dev.exists()) {
      throw new DroverException(
          ErrorReason.RESOURCE_NOT_FOUND,
          "there is no cluster in %s; start one with 'drover dev up'".formatted(dev.root()));
    }
    printStatus(dev);
  }

  @Command(
      name = "down",
      description = "Stop the cluster and its guests.",
      footer = "  drover dev down --purge")
  void down(
      @Option(names = "--purge", description = "Also delete its VMs, images and settings.")
          boolean purge)
      throws IOException, InterruptedException {
    DevCluster dev = cluster();
    if (!dev.exists()) {
      invocation.stdio().notice("There is no cluster in %s.".formatted(dev.root()));
      return;
    }
    try (var _ = takeTurn(dev)) {
      invocation.stdio().status("Stopping the cluster");
      dev.stop();
      if (purge) {
        dev.delete(dev.servers());
      }
    }
    DevCluster.deleteIfEmpty(dev.root());
    invocation
        .stdio()
        .notice("%s the cluster in %s.".formatted(purge ? "Deleted" : "Stopped", dev.root()));
  }

  private DevCluster cluster() {
    Path root = requireNonNullElse(directory, invocation.files().devDirectory());
    return new DevCluster(root, Installation.current(), TimeScale.fromEnvironment());
  }

  /** Waits until no other command is changing the cluster. */
  private PathMutex takeTurn(DevCluster dev) throws IOException, InterruptedException {
    Optional<PathMutex> turn = PathMutex.tryLock(dev.lockFile());
    if (turn.isPresent()) {
      return turn.get();
    }
    invocation.stdio().notice("Waiting for another 'drover dev' command in " + dev.root());
    return PathMutex.lock(dev.lockFile());
  }

  private void printStatus(DevCluster dev) throws IOException {
    invocation.printer().table(dev.servers().stream().map(DevCommand::statusOf).toList(), COLUMNS);
  }

  private static ServerStatus statusOf(Server server) {
    Long pid = server.process().map(ProcessId::pid).orElse(null);
    String web = server.webAddress().map(address -> "http://" + address).orElse("");
    return new ServerStatus(server.name(), pid, server.address().toString(), web);
  }
}
