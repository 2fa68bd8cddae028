package dev.drover.control.scheduling;

import java.util.LinkedHashMap;

import static java.util.Comparator.comparingDouble;
import static java.util.stream.Collectors.joining;

import dev.drover.v1.Host;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;

/**
 * An index of the hosts, and the choice among them. Not thread-safe.
 *
 * <p>The search stops at {@link #SAMPLE} hosts that fit, and the next one begins where it stopped.
 * So a placement costs the same in a fleet of any size, while every host gets its turn. Only a VM
 * that fits almost nowhere costs a whole pass, which is what makes its counts exact.
 */
public final class Fleet {
  static final int SAMPLE = 64;

  private static final Comparator<Host> LEAST_LOADED =
      comparingDouble(Rooms::loadOf)
          .thenComparingInt(Host::getVmCount)
          .thenComparing(Host::getName);

  private final Predicate<String> connected;
  private final List<Host> hosts = new ArrayList<>();
  private final Map<String, Integer> positions = new HashMap<>();
  private int cursor;

  /** Makes an empty fleet, which asks {@code connected} whether a host can hear an order now. */
  public Fleet(Predicate<String> connected) {
    this.connected = connected;
  }

  public Optional<Host> find(String hostId) {
    return Optional.ofNullable(positions.get(hostId)).map(hosts::get);
  }

  /** Adds a host, or replaces the one with its id. */
  public void put(Host host) {
    Integer position = positions.putIfAbsent(host.getId(), hosts.size());
    if (position == null) {
      hosts.add(host);
    } else {
      hosts.set(position, host);
    }
  }

  public void remove(String hostId) {
    Integer position = positions.remove(hostId);
    if (position != null) {
      Host last = hosts.removeLast();
      if (position < hosts.size()) {
        hosts.set(position, last);
        positions.put(last.getId(), position);
      }
    }
  }

  /** Chooses the least loaded host that fits, a preferred one if it can. It reserves nothing. */
  public Decision choose(Demand demand) {
    Optional<Host> requested = find(demand.hostId());
    if (requested.isPresent() && firstFailed(requested.get(), demand).isEmpty()) {
      return Decision.chosen(requested.get(), "as requested");
    }
    Optional<Host> preferred =
        demand.preferredHostIds().stream()
            .flatMap(id -> find(id).stream())
            .filter(host -> firstFailed(host, demand).isEmpty())
            .limit(SAMPLE)
            .min(LEAST_LOADED);
    if (preferred.isPresent()) {
      return Decision.chosen(preferred.get(), "which has its snapshot");
    }
    List<Host> fitting = new ArrayList<>();
    Map<Filter, List<Host>> rejected = new EnumMap<>(Filter.class);
    for (int seen = 0; seen < hosts.size() && fitting.size() < SAMPLE; seen++) {
      cursor = (cursor + 1) % hosts.size();
      Host host = hosts.get(cursor);
      firstFailed(host, demand)
          .ifPresentOrElse(
              f -> rejected.computeIfAbsent(f, _ -> new ArrayList<>()).add(host),
              () -> fitting.add(host));
    }
    if (fitting.isEmpty()) {
      String why =
          requested.map(host -> refusal(host, demand)).orElseGet(() -> tally(rejected, demand));
      return Decision.nowhere(why, rejected);
    }
    return Decision.chosen(
        Collections.min(fitting, LEAST_LOADED),
        fitting.size() == 1
            ? "the only host that fits"
            : "the least loaded of %d hosts that fit".formatted(fitting.size()));
  }

  /** Says all that speaks against a host, in words that follow its name, by the filters' keys. */
public Map<String, String> objections(Host host, Demand demand) {
Map<String, String> objections = new LinkedHashMap<>();
for (Filter filter : Filter.values()) {
if (!filter.passes(host, connected.test(host.getId()), demand)) { objections.put(filter.key(), filter.explain(host, demand)); }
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
