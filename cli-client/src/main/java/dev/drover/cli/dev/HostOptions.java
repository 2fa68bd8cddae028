package dev.drover.cli.dev;

import static java.util.Objects.requireNonNullElse;

import dev.drover.settings.Address;
import dev.drover.settings.DataSize;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Spec;

/** The options of {@code dev up}, which describe the hosts that it makes. */
final class HostOptions {
  /** A host's own directory for devices and exports, beside its settings. */
  static final Path SHARED = Path.of("shared");

  /** The directory that all hosts allow, as if it were shared storage. It is the user's to make. */
  private static final Path STORAGE = Path.of("../../storage");

  private static final int MAX_HOSTS = 32;

  /** The keys of an agent's settings file that a new host is given. */
  record AgentSettings(
      String name,
      Path dataDir,
      Path runDir,
      Address listen,
      Address webListen,
      Boolean webAnonymous,
      DriverChoice driver,
      Integer cpus,
      DataSize memory,
      Boolean networks,
      List<Path> allowedPaths) {}

  @Option(
      names = "--driver",
      paramLabel = "DRIVER",
      description = "auto (the default), cloud-hypervisor or qemu.")
  @Nullable DriverChoice driver;

  @Option(
      names = "--host-cpus",
      paramLabel = "N",
      description = "The virtual CPUs that each host offers. Default: 8.")
  @Nullable Integer cpus;

  @Option(
      names = "--host-memory",
      paramLabel = "SIZE",
      description = "The memory that each host offers. Default: 4G.")
  @Nullable DataSize memory;

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  CommandSpec command;

  private @Nullable Integer count;

  @Option(
      names = "--hosts",
      paramLabel = "N",
      description = "How many hosts. Default: those that there are, or 2.")
  void count(int hosts) {
    if (hosts < 1 || hosts > MAX_HOSTS) {
      throw new ParameterException(command.commandLine(), "--hosts must be from 1 to " + MAX_HOSTS);
    }
    count = hosts;
  }

  /** Returns how many hosts were asked for, or else the default for a cluster with so many. */
  int countGiven(int existing) {
    return requireNonNullElse(count, existing == 0 ? 2 : existing);
  }

  boolean hasSettings() {
    return driver != null || cpus != null || memory != null;
  }

  AgentSettings settings(String name, Path dataDir, Address listen, Address webListen) {
    return new AgentSettings(
        name,
        dataDir,
        Path.of("."),
        listen,
        webListen,
        true,
        requireNonNullElse(driver, DriverChoice.AUTO),
        requireNonNullElse(cpus, 8),
        requireNonNullElse(memory, DataSize.parse("4G")),
        // A dev cluster makes no change to the machine's network.
        false,
        List.of(SHARED, STORAGE));
  }
}
