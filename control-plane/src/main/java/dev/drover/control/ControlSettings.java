package dev.drover.control;

import static java.util.Objects.requireNonNullElse;

import dev.drover.settings.Address;
import dev.drover.settings.Durations;
import dev.drover.settings.SettingsFile;
import dev.drover.websocket.WebSettings;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The control plane's settings file. An absent key arrives as null, and gets its default.
 *
 * @param advertise where clients and hosts find the control plane; {@code listen} by default
 * @param heartbeatInterval the longest that an agent may be silent
 * @param unreachableAfter the silence after which a host is UNREACHABLE
 * @param gcInterval the time between two periodic collections of garbage
 * @param webListen with {@code webAnonymous}, see {@link WebSettings}
 */
record ControlSettings(
    Path dataDir,
    Address listen,
    List<Address> advertise,
    Duration heartbeatInterval,
    Duration unreachableAfter,
    Duration gcInterval,
    @Nullable String webListen,
    @Nullable Boolean webAnonymous,
    SchedulerSettings scheduler) {
  static final Path DEFAULT_FILE = Path.of("/etc/drover/control.yaml");

  private static final Duration DEFAULT_HEARTBEAT = Duration.ofSeconds(3);
  private static final Duration SHORTEST_HEARTBEAT = Duration.ofMillis(10);
  private static final Duration SHORTEST_GC_INTERVAL = Duration.ofMillis(100);
  private static final int HEARTBEATS_MISSED = 5;

  ControlSettings(
      @Nullable Path dataDir,
      @Nullable Address listen,
      @Nullable List<Address> advertise,
      @Nullable Duration heartbeatInterval,
      @Nullable Duration unreachableAfter,
      @Nullable Duration gcInterval,
      @Nullable String webListen,
      @Nullable Boolean webAnonymous,
      @Nullable SchedulerSettings scheduler) {
    this.dataDir = requireNonNullElse(dataDir, Path.of("/var/lib/drover-control"));
    this.listen = requireNonNullElse(listen, new Address("127.0.0.1", 7470));
    this.advertise = List.copyOf(requireNonNullElse(advertise, List.of(this.listen)));
    // Either of the two times follows from the other.
    this.heartbeatInterval =
        requireNonNullElse(
            heartbeatInterval,
            unreachableAfter == null
                ? DEFAULT_HEARTBEAT
                : unreachableAfter.dividedBy(HEARTBEATS_MISSED));
    this.unreachableAfter =
        requireNonNullElse(
            unreachableAfter, this.heartbeatInterval.multipliedBy(HEARTBEATS_MISSED));
    this.gcInterval = requireNonNullElse(gcInterval, Duration.ofHours(1));
    this.webListen = webListen;
    this.webAnonymous = webAnonymous;
    this.scheduler = requireNonNullElse(scheduler, SchedulerSettings.DEFAULTS);
    var _ = web();
    checkAdvertised(this.advertise);
    checkTimes(this.heartbeatInterval, this.unreachableAfter);
    if (this.gcInterval.compareTo(SHORTEST_GC_INTERVAL) < 0) {
      throw new IllegalArgumentException(
          "gc_interval must be at least " + Durations.format(SHORTEST_GC_INTERVAL));
    }
  }

  /** Reads {@code file} or, with none given, the default file if there is one. */
  static ControlSettings load(@Nullable Path file) {
    if (file == null && Files.notExists(DEFAULT_FILE)) {
      return new ControlSettings(null, null, null, null, null, null, null, null, null);
    }
    return SettingsFile.read(requireNonNullElse(file, DEFAULT_FILE), ControlSettings.class);
  }

  Optional<WebSettings> web() {
    return WebSettings.parse(webListen, webAnonymous);
  }

  /** Returns every address by which a client may know the control plane. */
  List<Address> names() {
    return Stream.concat(advertise.stream(), web().map(WebSettings::address).stream())
        .filter(address -> !address.isWildcard())
        .toList();
  }

  private static void checkAdvertised(List<Address> addresses) {
    if (addresses.isEmpty()) {
      throw new IllegalArgumentException("advertise must list an address, or be left out");
    }
    for (Address address : addresses) {
      if (address.port() == 0 || address.isWildcard()) {
        throw new IllegalArgumentException(
            "nobody can connect to %s; set advertise to where clients and hosts can reach listen"
                .formatted(address));
      }
    }
  }

  private static void checkTimes(Duration heartbeat, Duration unreachableAfter) {
    if (heartbeat.compareTo(SHORTEST_HEARTBEAT) < 0) {
      throw new IllegalArgumentException(
          "heartbeat_interval, by default a fifth of unreachable_after, must be at least "
              + Durations.format(SHORTEST_HEARTBEAT));
    }
    if (unreachableAfter.compareTo(heartbeat.multipliedBy(2)) < 0) {
      throw new IllegalArgumentException(
          "unreachable_after must be at least twice heartbeat_interval, which is "
              + Durations.format(heartbeat));
    }
  }
}
