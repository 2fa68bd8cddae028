package dev.drover.control.scheduling;

import static java.util.Comparator.comparingInt;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElseGet;

import com.google.common.collect.HashMultimap;
import com.google.common.collect.HashMultiset;
import com.google.common.collect.LinkedHashMultimap;
import com.google.common.collect.Multiset;
import com.google.common.collect.SetMultimap;
import dev.drover.v1.PlacementRule;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiConsumer;

/**
 * Where the VMs are that have labels or rules. Others are not kept.
 *
 * <p>For each topic of a placed VM's rule there is a census of VMs by domain, so a rule costs the
 * same to check however many VMs it selects. Only the first rule on a topic has to count them.
 */
final class Residents {
  /** The domains of the VMs that have to do with one topic, once for each VM and host. */
  private static final class Census {
    final Topic topic;
    final Multiset<String> selected = HashMultiset.create();
    final Multiset<String> requiringAffinity = HashMultiset.create();
    final Multiset<String> requiringAntiAffinity = HashMultiset.create();
    int rules;

    Census(Topic topic) {
      this.topic = topic;
    }

    Multiset<String> requiring(PlacementRule.Kind kind) {
      return kind == PlacementRule.Kind.AFFINITY ? requiringAffinity : requiringAntiAffinity;
    }
  }

  private static final List<PlacementRule.Kind> MUTUAL =
      List.of(PlacementRule.Kind.AFFINITY, PlacementRule.Kind.ANTI_AFFINITY);

  private final Sites sites;
  private final Map<String, Resident> byId = new HashMap<>();
  private final SetMultimap<String, String> idsByHost = HashMultimap.create();
  private final SetMultimap<Map.Entry<String, String>, String> idsByLabel = HashMultimap.create();
  private final Map<Topic, Census> censuses = new HashMap<>();
  private final SetMultimap<Map.Entry<String, String>, Census> censusesByAnchor =
      LinkedHashMultimap.create();

  Residents(Sites sites) {
    this.sites = sites;
  }

  /** Replaces what is known of a VM, and returns what would put that back. */
  Resident put(Resident next) {
    Resident before = byId.get(next.id());
    if (next.equals(before)) {
      return next;
    }
    // In this order, so that a census that both need is not dropped and counted anew.
    if (next.matters()) {
      next.rules().forEach(rule -> open(Topic.of(rule)));
    }
    if (before != null) {
      remove(before);
    }
    if (next.matters()) {
      add(next);
    }
    return before != null ? before : next.gone();
  }

  /** Gives a host other labels, and so its VMs other domains. */
  void relabel(String hostId, Map<String, String> labels) {
    if (!sites.labelsOf(hostId).equals(labels)) {
      List<Resident> there = idsByHost.get(hostId).stream().map(this::get).toList();
      there.forEach(resident -> count(resident, Multiset::remove));
      sites.put(hostId, labels);
      there.forEach(resident -> count(resident, Multiset::add));
    }
  }

  /** Returns a VM's own rules, and the required rules of others that select it. */
  List<Bond> bondsOf(Resident vm) {
    Resident known = byId.getOrDefault(vm.id(), Resident.NOBODY);
    List<Bond> bonds = new ArrayList<>();
    for (PlacementRule rule : vm.rules()) {
      Topic topic = Topic.of(rule);
      Census census = requireNonNullElseGet(censuses.get(topic), () -> takeCensus(topic));
      List<String> own = topic.selects(known.labels()) ? domainsOf(known, topic) : List.of();
      Bond.Force force = Resident.isRequired(rule) ? Bond.Force.REQUIRED : Bond.Force.PREFERRED;
      bonds.add(new Bond(rule.getKind(), force, topic, census.selected, own));
    }
    for (Census census : selecting(vm)) {
      for (PlacementRule.Kind kind : MUTUAL) {
        if (!census.requiring(kind).isEmpty()) {
          Topic topic = census.topic;
          List<String> own = requires(known, kind, topic) ? domainsOf(known, topic) : List.of();
          bonds.add(new Bond(kind, Bond.Force.IMPOSED, topic, census.requiring(kind), own));
        }
      }
    }
    return bonds;
  }

  private void add(Resident vm) {
    byId.put(vm.id(), vm);
    vm.hostIds().forEach(hostId -> idsByHost.put(hostId, vm.id()));
    vm.labels().forEach((key, value) -> idsByLabel.put(Map.entry(key, value), vm.id()));
    count(vm, Multiset::add);
  }

  private void remove(Resident vm) {
    count(vm, Multiset::remove);
    byId.remove(vm.id());
    vm.hostIds().forEach(hostId -> idsByHost.remove(hostId, vm.id()));
    vm.labels().forEach((key, value) -> idsByLabel.remove(Map.entry(key, value), vm.id()));
    vm.rules().forEach(rule -> close(Topic.of(rule)));
  }

  private void count(Resident vm, BiConsumer<Multiset<String>, String> change) {
    for (Census census : selecting(vm)) {
      domainsOf(vm, census.topic).forEach(domain -> change.accept(census.selected, domain));
    }
    for (PlacementRule rule : vm.rules()) {
      if (Resident.isRequired(rule)) {
        Topic topic = Topic.of(rule);
        Multiset<String> owners = requireNonNull(censuses.get(topic)).requiring(rule.getKind());
        domainsOf(vm, topic).forEach(domain -> change.accept(owners, domain));
      }
    }
  }

  private void open(Topic topic) {
    Census census = censuses.computeIfAbsent(topic, this::takeCensus);
    census.rules++;
    censusesByAnchor.put(topic.anchor(), census);
  }

  private void close(Topic topic) {
    Census census = requireNonNull(censuses.get(topic));
    if (--census.rules == 0) {
      censuses.remove(topic);
      censusesByAnchor.remove(topic.anchor(), census);
    }
  }

  private Census takeCensus(Topic topic) {
    var census = new Census(topic);
    topic.selector().entrySet().stream()
        .map(idsByLabel::get)
        .min(comparingInt(Set::size))
        .orElseThrow()
        .stream()
        .map(this::get)
        .filter(vm -> topic.selects(vm.labels()))
        .forEach(vm -> census.selected.addAll(domainsOf(vm, topic)));
    return census;
  }

  private List<Census> selecting(Resident vm) {
    return vm.labels().entrySet().stream()
        .flatMap(label -> censusesByAnchor.get(label).stream())
        .filter(census -> census.topic.selects(vm.labels()))
        .toList();
  }

  private List<String> domainsOf(Resident vm, Topic topic) {
    return vm.hostIds().stream().map(id -> topic.domainOf(id, sites.labelsOf(id))).toList();
  }

  private Resident get(String id) {
    return requireNonNull(byId.get(id));
  }

  private static boolean requires(Resident vm, PlacementRule.Kind kind, Topic topic) {
    return vm.rules().stream()
        .filter(rule -> Resident.isRequired(rule) && rule.getKind() == kind)
        .anyMatch(rule -> Topic.of(rule).equals(topic));
  }
}
