package dev.drover.agent.host;

import static java.util.Objects.requireNonNullElse;

import com.sun.management.OperatingSystemMXBean;
import dev.drover.agent.network.NetworkSettings;
import dev.drover.settings.Address;
import dev.drover.settings.DataSize;
import dev.drover.settings.SettingsFile;
import dev.drover.v1.Room;
import dev.drover.websocket.WebSettings;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The agent's settings file. Each component is null where the file is silent; see the methods. */
public record AgentSettings(
    @Nullable String name,
    @Nullable Path dataDir,
    @Nullable Path runDir,
    @Nullable Address listen,
    @Nullable Address advertise,
    @Nullable DriverSetting driver,
    @Nullable Path cloudHypervisor,
    @Nullable Path qemu,
    @Nullable Path cloudHypervisorFirmware,
    @Nullable Path qemuFirmware,
    @Nullable Integer cpus,
    @Nullable DataSize memory,
    @Nullable DataSize disk,
    @Nullable Double cpuOvercommit,
    @Nullable Double memoryOvercommit,
    @Nullable Double diskOvercommit,
    @Nullable Map<String, String> labels,
    @Nullable Duration socketWait,
    @Nullable Duration stopGrace,
    @Nullable Duration migrationTimeout,
    @Nullable DataSize consoleHistory,
    @Nullable String webListen,
    @Nullable Boolean webAnonymous,
    @Nullable List<Path> allowedPaths,
    @Nullable Boolean networks,
    @Nullable String networkAddress) {
  private static final Path DEFAULT_FILE = Path.of("/etc/drover/agent.yaml");
  private static final long MIN_CONSOLE_HISTORY = 4 << 10;
  private static final long MAX_CONSOLE_HISTORY = 64 << 20;
  private static final long MEMORY_KEPT_FOR_HOST = 1L << 30;
  private static final int MAX_OVERCOMMIT = 100;

  /** Which VMM new VMs get. */
  public enum DriverSetting {
    AUTO,
    CLOUD_HYPERVISOR,
    QEMU
  }

  public AgentSettings {
    check(cpus == null || cpus > 0, "cpus must be at least 1");
    check(memory == null || memory.bytes() > 0, "memory must be more than 0");
    check(disk == null || disk.bytes() > 0, "disk must be more than 0");
    checkRatio(cpuOvercommit, "cpu_overcommit");
    checkRatio(memoryOvercommit, "memory_overcommit");
    checkRatio(diskOvercommit, "disk_overcommit");
    check(socketWait == null || socketWait.isPositive(), "socket_wait must be more than 0");
    check(
        migrationTimeout == null || migrationTimeout.isPositive(),
        "migration_timeout must be more than 0");
    check(
        consoleHistory == null
            || (consoleHistory.bytes() >= MIN_CONSOLE_HISTORY
                && consoleHistory.bytes() <= MAX_CONSOLE_HISTORY),
        "console_history must be from 4 KiB to 64 MiB");
    check(
        allowedPaths == null || allowedPaths.stream().allMatch(Path::isAbsolute),
        "allowed_paths must be absolute");
    check(
        networkAddress == null || networkAddress.matches("[\\w.-]+"),
        "network_address must be an IPv4 address or a name, without a port");
    var _ = WebSettings.parse(webListen, webAnonymous);
    Address announced = advertise != null ? advertise : listen;
    check(
        announced == null || !announced.isWildcard(),
        "other hosts cannot connect to "
            + announced
            + "; set advertise to this host's own address");
  }

  /** Reads {@code file} or, if that is null, the default file if there is one. */
  public static AgentSettings load(@Nullable Path file) {
    if (file == null && Files.notExists(DEFAULT_FILE)) {
      return new AgentSettings(
          null, null, null, null, null, null, null, null, null, null, null, null, null, null, null,
          null, null, null, null, null, null, null, null, null, null, null);
    }
    return SettingsFile.read(requireNonNullElse(file, DEFAULT_FILE), AgentSettings.class);
  }

  public String nameOrDefault() throws IOException {
    return name != null ? name : machineName();
  }

  /** Returns this machine's host name, without asking a resolver. */
  public static String machineName() throws IOException {
    return Files.readString(Path.of("/proc/sys/kernel/hostname")).strip();
  }

  public Path dataDirOrDefault() {
    return requireNonNullElse(dataDir, Path.of("/var/lib/drover-agent"));
  }

  /**
   * An agent that was given its own data directory is not the installed one, and may not be root.
   */
  public Path runDirOrDefault() {
    return requireNonNullElse(
        runDir, dataDir == null ? Path.of("/run/drover") : dataDir.resolve("run"));
  }

  public Address listenOrDefault() {
    return requireNonNullElse(listen, new Address("127.0.0.1", 7471));
  }

  public Optional<WebSettings> web() {
    return WebSettings.parse(webListen, webAnonymous);
  }

  public DriverSetting driverOrDefault() {
    return requireNonNullElse(driver, DriverSetting.AUTO);
  }

  /** Returns what is offered to VMs: by default every CPU, and all memory but 1 GiB or a half. */
  public Room capacity() {
    int realCpus = requireNonNullElse(cpus, Runtime.getRuntime().availableProcessors());
    return Room.newBuilder()
        .setCpus((int) Math.min(Integer.MAX_VALUE, times(cpuOvercommit, realCpus)))
        .setMemoryBytes(times(memoryOvercommit, memory != null ? memory.bytes() : spareMemory()))
        .build();
  }

  /**
   * Returns what the full sizes of the VMs' disks may add up to, or zero if they are not counted.
   */
  public long diskCapacity(long fileSystemBytes) {
    if (disk != null) {
      return times(diskOvercommit, disk.bytes());
    }
    return diskOvercommit == null ? 0 : times(diskOvercommit, fileSystemBytes);
  }

  public Map<String, String> labelsOrDefault() {
    return requireNonNullElse(labels, Map.of());
  }

  public Duration socketWaitOrDefault() {
    return requireNonNullElse(socketWait, Duration.ofSeconds(10));
  }

  public Duration stopGraceOrDefault() {
    return requireNonNullElse(stopGrace, Duration.ofSeconds(30));
  }

  public Duration migrationTimeoutOrDefault() {
    return requireNonNullElse(migrationTimeout, Duration.ofHours(1));
  }

  /** Returns the directories that snapshots may be exported to and started from. */
  public List<Path> allowedPathsOrDefault() {
    return requireNonNullElse(allowedPaths, List.of());
  }

  public NetworkSettings networkSettings() {
    return new NetworkSettings(
        requireNonNullElse(networks, true),
        requireNonNullElse(networkAddress, requireNonNullElse(advertise, listenOrDefault()).host()),
        runDirOrDefault());
  }

  public int consoleHistoryBytes() {
    return consoleHistory != null ? Math.toIntExact(consoleHistory.bytes()) : 1 << 20;
  }

  private static long spareMemory() {
    long total =
        ManagementFactory.getPlatformMXBean(OperatingSystemMXBean.class).getTotalMemorySize();
    return total - Math.min(MEMORY_KEPT_FOR_HOST, total / 2);
  }

  /** In decimal, so that 100 CPUs at 1.15 are 115. */
  private static long times(@Nullable Double ratio, long amount) {
    return ratio == null
        ? amount
        : BigDecimal.valueOf(ratio)
            .multiply(BigDecimal.valueOf(amount))
            .min(BigDecimal.valueOf(Long.MAX_VALUE))
            .longValue();
  }

  private static void checkRatio(@Nullable Double ratio, String key) {
    check(
        ratio == null || (ratio >= 1 && ratio <= MAX_OVERCOMMIT),
        key + " must be from 1 to " + MAX_OVERCOMMIT);
  }

  private static void check(boolean condition, String problem) {
    if (!condition) {
      throw new IllegalArgumentException(problem);
    }
  }
}
