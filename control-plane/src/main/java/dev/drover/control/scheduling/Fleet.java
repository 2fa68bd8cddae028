package dev.drover.control.scheduling;

import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toSet;

import com.google.common.collect.Sets;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.v1.Host;
import dev.drover.v1.Vm;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;

/**
 * An index of the hosts and their VMs, and the choice of a host. Not thread-safe.
 *
 * <p>The search stops at {@link #SAMPLE} hosts that fit, and the next one begins where it stopped.
 * So a placement costs the same in a fleet of any size, while every host gets its turn. Only a VM
 * that fits almost nowhere costs a whole pass, which is what makes its counts exact. {@link Leads}
 * adds the few hosts that a VM has reason to want.
 */
public final class Fleet {
  static final int SAMPLE = 64;

  private static final int MOST_LOOKS = 512;
  private static final int FITS_PER_LEAD = 16;

  private final Predicate<String> connected;
  private final List<Host> hosts = new ArrayList<>();
  private final Map<String, Integer> positions = new HashMap<>();
  private final BlobHolders holders;
  private final boolean packByDefault;
  private final Sites sites = new Sites();
  private final Residents residents = new Residents(sites);
  private int cursor;

  /** The host that is being filled, which the next sample would miss. */
  private String lastPackedId = "";

  /** Makes an empty fleet, which asks {@code connected} whether a host can hear an order now. */
  public Fleet(Predicate<String> connected, BlobHolders holders, boolean packByDefault) {
    this.connected = connected;
    this.holders = holders;
    this.packByDefault = packByDefault;
  }

  public Optional<Host> find(String hostId) {
    return Optional.ofNullable(positions.get(hostId)).map(hosts::get);
  }

  /** Adds a host, or replaces the one with its id. */
  public void put(Host host) {
    residents.relabel(host.getId(), host.getLabelsMap());
    Integer position = positions.putIfAbsent(host.getId(), hosts.size());
    if (position == null) {
      hosts.add(host);
    } else {
      hosts.set(position, host);
    }
  }

  public void remove(String hostId) {
    residents.relabel(hostId, Map.of());
    Integer position = positions.remove(hostId);
    if (position != null) {
      Host last = hosts.removeLast();
      if (position < hosts.size()) {
        hosts.set(position, last);
        positions.put(last.getId(), position);
      }
    }
  }

  /** Notes where a VM is, and returns what would undo that. */
  @CanIgnoreReturnValue
  public Resident locate(Resident vm) {
    return residents.put(vm);
  }

  public int size() {
    return hosts.size();
  }

  /** Returns the hosts that are reachable and not cordoned. */
  public List<Host> openHosts() {
    return hosts.stream()
        .filter(host -> isReady(host) && connected.test(host.getId()) && !host.getCordoned())
        .toList();
  }

  /** Returns whether a host has no stream, and has not been silent long enough to be given up. */
  public boolean awaitsConnection() {
    return hosts.stream().anyMatch(host -> isReady(host) && !connected.test(host.getId()));
  }

  /** Chooses the best of the hosts that fit. It reserves nothing. */
  public Decision choose(Demand asked) {
    Demand demand = situate(asked);
    Optional<Host> requested = find(demand.hostId());
    if (requested.isPresent() && firstFailed(requested.get(), demand).isEmpty()) {
      return Decision.chosen(requested.get(), "as requested", List.of());
    }
    Map<String, Host> fitting = new HashMap<>();
    Map<Filter, List<Host>> rejected = new EnumMap<>(Filter.class);
    Leads.confinement(demand, sites)
        .filter(hostIds -> hostIds.size() <= MOST_LOOKS)
        .ifPresent(hostIds -> follow(hostIds.stream(), MOST_LOOKS, demand, fitting));
    if (fitting.isEmpty() && sample(demand, fitting, rejected)) {
      Leads.of(demand, sites).forEach(lead -> follow(lead, FITS_PER_LEAD, demand, fitting));
      if (demand.packs()) {
        follow(Stream.of(lastPackedId), 1, demand, fitting);
      }
    }
    if (fitting.isEmpty()) {
      String why =
          requested.map(host -> refusal(host, demand)).orElseGet(() -> tally(rejected, demand));
      return Decision.nowhere(why, rejected);
    }
    Decision decision = Ranking.best(fitting.values(), demand);
    if (demand.packs()) {
      lastPackedId = decision.host().orElseThrow().getId();
    }
    return decision;
  }

  /** Describes each required rule, its own or another's, that a VM breaks by being on a host. */
  public Set<String> breaches(Vm vm, String hostId) {
    Host host = find(hostId).orElseThrow();
    Stream<String> labels =
        Sets.difference(
                vm.getSpec().getPlacement().getHostSelectorMap().entrySet(),
                host.getLabelsMap().entrySet())
            .stream()
            .map(label -> "lacks the label " + label);
    Stream<String> rules =
        residents.bondsOf(Resident.of(vm)).stream()
            .filter(bond -> !bond.allows(host))
            .map(bond -> bond.explain(host));
    return Stream.concat(labels, rules)
        .map(why -> "VM '%s' is on %s, which %s".formatted(vm.getName(), host.getName(), why))
        .collect(toSet());
  }

  Demand situate(Demand demand) {
    return demand.situated(residents.bondsOf(demand.resident()), holders, packByDefault);
  }

  /** Looks at the next hosts in turn, and returns whether it has left some out. */
  private boolean sample(
      Demand demand, Map<String, Host> fitting, Map<Filter, List<Host>> rejected) {
    int seen = 0;
    for (; seen < hosts.size() && fitting.size() < SAMPLE; seen++) {
      cursor = (cursor + 1) % hosts.size();
      Host host = hosts.get(cursor);
      firstFailed(host, demand)
          .ifPresentOrElse(
              f -> rejected.computeIfAbsent(f, _ -> new ArrayList<>()).add(host),
              () -> fitting.put(host.getId(), host));
    }
    return seen < hosts.size();
  }

  private void follow(
      Stream<String> hostIds, int enough, Demand demand, Map<String, Host> fitting) {
    hostIds
        .limit(MOST_LOOKS)
        .flatMap(id -> find(id).stream())
        .filter(host -> firstFailed(host, demand).isEmpty())
        .limit(enough)
        .forEach(host -> fitting.put(host.getId(), host));
  }

  private static boolean isReady(Host host) {
    return host.getState() == Host.State.READY;
  }

  /** Says all that speaks against a host, in words that follow its name, by the filters' keys. */
  public Map<String, String> objections(Host host, Demand asked) {
    Demand demand = situate(asked);
    Map<String, String> objections = new LinkedHashMap<>();
    for (Filter filter : Filter.values()) {
      if (!filter.passes(host, connected.test(host.getId()), demand)) {
        objections.put(filter.key(), filter.explain(host, demand));
      }
    }
    return objections;
  }

  private Optional<Filter> firstFailed(Host host, Demand demand) {
    return Filter.firstFailed(host, connected.test(host.getId()), demand);
  }

  private String refusal(Host host, Demand demand) {
    Filter failed = firstFailed(host, demand).orElse(Filter.UNREACHABLE);
    return host.getName() + " " + failed.explain(host, demand);
  }

  private String tally(Map<Filter, List<Host>> rejected, Demand demand) {
    if (hosts.isEmpty()) {
      return "the cluster has no hosts";
    }
    String reasons =
        rejected.entrySet().stream()
            .map(each -> each.getKey().tally(each.getValue(), demand))
            .collect(joining(", "));
    return "of %d %s, %s".formatted(hosts.size(), hosts.size() == 1 ? "host" : "hosts", reasons);
  }
}
