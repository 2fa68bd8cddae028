package dev.drover.control.scheduling;

import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.joining;

import dev.drover.settings.Choices;
import dev.drover.settings.DataSize;
import dev.drover.transport.hardware.Capabilities;
import dev.drover.v1.Driver;
import dev.drover.v1.Host;
import dev.drover.v1.PlacementRule;
import dev.drover.v1.Room;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The reasons to turn a host down, in the order in which they are tried. */
enum Filter {
  UNREACHABLE("unreachable"),
  HOST("ruled out"),
  CORDONED("cordoned"),
  DRIVER("with another driver"),
  CPU_MODEL("with another kind of CPU"),
  CAPABILITIES("without a capability"),
  MTU("with too small an MTU"),
  LABELS("without the labels"),
  AFFINITY("against an affinity rule"),
  ANTI_AFFINITY("against an anti-affinity rule"),
  CPUS("with too few free CPUs"),
  MEMORY("with too little free memory"),
  DISK("with too little disk space");

  private static final List<Filter> IN_ORDER = List.of(values());
  private static final Set<Filter> WITH_EXAMPLE =
      Set.of(CAPABILITIES, MTU, AFFINITY, ANTI_AFFINITY, DISK);
  private static final int FEATURES_NAMED = 5;
  private static final Pattern NUMBER = Pattern.compile("\\d+");

  private final String phrase;

  Filter(String phrase) {
    this.phrase = phrase;
  }

  /** Returns the first filter that turns the host down. */
  static Optional<Filter> firstFailed(Host host, boolean connected, Demand demand) {
    return IN_ORDER.stream().filter(f -> !f.passes(host, connected, demand)).findFirst();
  }

  /** Returns the filter's name in the API. */
  String key() {
    return Choices.format(this);
  }

  /**
   * Describes the hosts that it turned down, with an example where a count alone tells too little.
   */
  String tally(List<Host> hosts, Demand demand) {
    String count = hosts.size() + " " + phrase;
    if (!WITH_EXAMPLE.contains(this)) {
      return count;
    }
    Host example = Collections.min(hosts, comparing(Host::getName));
    return "%s: %s %s".formatted(count, example.getName(), explain(example, demand));
  }

  boolean passes(Host host, boolean connected, Demand demand) {
    return switch (this) {
      case UNREACHABLE -> connected && host.getState() == Host.State.READY;
      case HOST ->
          (demand.hostId().isEmpty() || demand.hostId().equals(host.getId()))
              && !demand.avoidedHostIds().contains(host.getId());
      case CORDONED -> !(host.getCordoned() && demand.isNewcomer());
      case DRIVER -> hasDriver(host, demand) && hasVersion(host, demand);
      case CPU_MODEL ->
          demand.cpu().getVendor().isEmpty()
              || (hasVendor(host, demand) && lackedFeatures(host, demand).isEmpty());
      case CAPABILITIES -> Capabilities.lackOf(host, demand.capabilities()).isEmpty();
      case MTU -> host.getNetworking().getMtu() >= demand.mtu();
      case LABELS -> host.getLabelsMap().entrySet().containsAll(demand.labels().entrySet());
      case AFFINITY -> brokenBond(PlacementRule.Kind.AFFINITY, host, demand).isEmpty();
      case ANTI_AFFINITY -> brokenBond(PlacementRule.Kind.ANTI_AFFINITY, host, demand).isEmpty();
      case CPUS -> Rooms.freeOn(host).getCpus() >= demand.room().getCpus();
      case MEMORY -> Rooms.freeOn(host).getMemoryBytes() >= demand.room().getMemoryBytes();
      case DISK ->
          hasDiskRoom(host, demand)
              && (!host.hasFreeDiskBytes() || host.getFreeDiskBytes() >= bytesToLand(host, demand));
    };
  }

  /** Says why this filter turned one host down, in words that follow the host's name. */
  String explain(Host host, Demand demand) {
    Room free = Rooms.freeOn(host);
    return switch (this) {
      case UNREACHABLE -> "is unreachable";
      case HOST -> "is ruled out";
      case CORDONED -> "is cordoned";
      case DRIVER ->
          "runs %s, and the VM needs %s"
              .formatted(
                  vmm(host.getDriver(), host.getVmmVersion()),
                  vmm(demand.driver(), majorOf(demand.vmmVersion())));
      case CPU_MODEL -> explainCpu(host, demand);
      case CAPABILITIES -> Capabilities.lackOf(host, demand.capabilities()).orElseThrow();
      case MTU ->
          "reaches other hosts with an MTU of %d, and the VM's networks need %d"
              .formatted(host.getNetworking().getMtu(), demand.mtu());
      case LABELS -> "lacks some of the labels " + new TreeMap<>(demand.labels());
      case AFFINITY ->
          brokenBond(PlacementRule.Kind.AFFINITY, host, demand).orElseThrow().explain(host);
      case ANTI_AFFINITY ->
          brokenBond(PlacementRule.Kind.ANTI_AFFINITY, host, demand).orElseThrow().explain(host);
      case CPUS ->
          "has %d of its CPUs free, and the VM needs %d"
              .formatted(free.getCpus(), demand.room().getCpus());
      case MEMORY ->
          "has %s of memory free, and the VM needs %s"
              .formatted(
                  new DataSize(free.getMemoryBytes()),
                  new DataSize(demand.room().getMemoryBytes()));
      case DISK ->
          hasDiskRoom(host, demand)
              ? "has %s of disk space free, and the VM brings %s"
                  .formatted(
                      new DataSize(host.getFreeDiskBytes()),
                      new DataSize(bytesToLand(host, demand)))
              : "has %s of its disk capacity free, and the VM needs %s"
                  .formatted(
                      new DataSize(free.getDiskBytes()),
                      new DataSize(demand.room().getDiskBytes()));
    };
  }

  private static Optional<Bond> brokenBond(PlacementRule.Kind kind, Host host, Demand demand) {
    for (Bond bond : demand.bonds()) {
      if (bond.kind() == kind && !bond.allows(host)) {
        return Optional.of(bond);
      }
    }
    return Optional.empty();
  }

  private static boolean hasDiskRoom(Host host, Demand demand) {
    return Rooms.freeOn(host).getDiskBytes() >= Rooms.countedOn(host, demand.room()).getDiskBytes();
  }

  private static long bytesToLand(Host host, Demand demand) {
    return demand.cargo().bytesToLand(host.getId(), demand.holders());
  }

  private static boolean hasDriver(Host host, Demand demand) {
    return demand.driver() == Driver.DRIVER_UNSPECIFIED || demand.driver() == host.getDriver();
  }

  private static boolean hasVersion(Host host, Demand demand) {
    return demand.vmmVersion().isEmpty()
        || majorOf(demand.vmmVersion()).equals(majorOf(host.getVmmVersion()));
  }

  private static boolean hasVendor(Host host, Demand demand) {
    return demand.cpu().getVendor().equals(host.getCpu().getVendor());
  }

  private static List<String> lackedFeatures(Host host, Demand demand) {
    Set<String> has = Set.copyOf(host.getCpu().getFeaturesList());
    return demand.cpu().getFeaturesList().stream()
        .filter(feature -> !has.contains(feature))
        .toList();
  }

  private static String explainCpu(Host host, Demand demand) {
    if (!hasVendor(host, demand)) {
      return "has a CPU of the vendor '%s', and the VM needs '%s'"
          .formatted(host.getCpu().getVendor(), demand.cpu().getVendor());
    }
    List<String> lacked = lackedFeatures(host, demand);
    return "has a CPU without "
        + lacked.stream().limit(FEATURES_NAMED).collect(joining(", "))
        + (lacked.size() > FEATURES_NAMED ? " and more" : "");
  }

  private static String majorOf(String version) {
    Matcher number = NUMBER.matcher(version);
    return number.find() ? number.group() : version;
  }

  private static String vmm(Driver driver, String version) {
    return (Choices.format(driver) + " " + version).strip();
  }
}
