package dev.drover.agent.network;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.network.plan.Admission;
import dev.drover.agent.network.plan.DeviceCommands;
import dev.drover.agent.network.plan.DnsmasqFiles;
import dev.drover.agent.network.plan.Link;
import dev.drover.agent.network.plan.Rules;
import dev.drover.agent.network.plan.Segment;
import dev.drover.agent.network.plan.Tap;
import dev.drover.settings.TimeScale;
import dev.drover.transport.networks.Ipv4;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Makes the host's rules, devices and servers match its taps. Each step skips what is right
 * already. One thread at a time may call.
 */
final class Wiring {
  private final Underlay underlay;
  private final Roster roster;
  private final StateDirectory state;
  private final NetworkTools tools;
  private final TimeScale scale;
  private final DeviceCommands commands;
  private final Forwarding forwarding;
  private final Map<String, Dnsmasq> serversByBridge = new HashMap<>();
  private final Map<String, Set<Ipv4>> floodedByBridge = new HashMap<>();
  private String loadedFingerprint = "";

  Wiring(
      String hostId,
      Underlay underlay,
      Roster roster,
      StateDirectory state,
      NetworkTools tools,
      TimeScale scale) {
    this.underlay = underlay;
    this.roster = roster;
    this.state = state;
    this.tools = tools;
    this.scale = scale;
    commands =
        new DeviceCommands(hostId, underlay.address(), Files.exists(Path.of("/proc/sys/net/ipv6")));
    forwarding = new Forwarding(state);
  }

  /** Refuses taps that this host cannot have, and changes nothing. */
  void admit(List<Tap> taps, Map<String, Link> links) throws IOException, InterruptedException {
    Admission.checkDevices(taps, links);
    for (Segment segment : Tap.segmentsOf(taps)) {
      if (!links.containsKey(segment.bridge())) {
        Admission.checkReach(segment, roster.hostsOn(segment));
        Set<Ipv4> cluster = new HashSet<>(roster.cluster());
        cluster.addAll(roster.peersOn(segment));
        Admission.checkFit(segment, underlay.mtu(), tools.routes(), cluster);
      }
    }
  }

  /** Loads the rules for all taps. This comes first, so no tap is ever on a bridge unfiltered. */
  void filter(List<Tap> all) throws IOException, InterruptedException {
    if (all.isEmpty()) {
      return;
    }
    List<Segment> segments = Tap.segmentsOf(all);
    roster.save(segments);
    List<Rules.Uplink> uplinks = List.of();
    if (segments.stream().anyMatch(Segment::nat)) {
      uplinks = forwarding.borrow();
    } else {
      forwarding.giveBack();
    }
    var rules = new Rules(all, roster::peersOn, roster.cluster(), uplinks);
    String fingerprint = rules.fingerprint();
    if (!fingerprint.equals(loadedFingerprint)) {
      loadedFingerprint = "";
      tools.loadRules(rules.text());
      loadedFingerprint = fingerprint;
    }
  }

  /**
   * Has {@link #filter} load the rules again if a firewall's reload has removed or replaced them.
   */
  void checkRules() throws IOException, InterruptedException {
    if (!tools.hasRules(loadedFingerprint)) {
      loadedFingerprint = "";
    }
  }

  /**
   * Makes or repairs the devices of some taps and of their networks.
   *
   * @return whether {@code links} is out of date now
   */
  @CanIgnoreReturnValue
  boolean build(List<Tap> taps, List<Tap> all, Map<String, Link> links)
      throws IOException, InterruptedException {
    Set<Tap> affected = new LinkedHashSet<>(taps);
    for (Segment segment : Tap.segmentsOf(taps)) {
      if (!commands.keeps(segment, links)) {
        retire(segment.bridge());
        all.stream().filter(tap -> tap.isOn(segment)).forEach(affected::add);
      }
    }
    List<String> changes = commands.toBuild(List.copyOf(affected), links);
    tools.changeDevices(changes);
    return !changes.isEmpty();
  }

  /** Brings a network's tunnel, forwarding and server up to date. */
  void serve(Segment segment, List<Tap> all) throws IOException, InterruptedException {
    Set<Ipv4> peers = roster.peersOn(segment);
    if (!peers.equals(floodedByBridge.get(segment.bridge()))) {
      floodedByBridge.remove(segment.bridge());
      tools.flood(segment.tunnel(), peers);
      floodedByBridge.put(segment.bridge(), peers);
    }
    if (segment.nat()) {
      forwarding.enable(segment);
    }
    serverOn(segment.bridge()).serve(DnsmasqFiles.of(segment, all, roster.namesOn(segment)));
  }

  /** Removes what none of the taps needs. The rules go last, and with no taps nothing is left. */
  void prune(List<Tap> all, Map<String, Link> links) throws IOException, InterruptedException {
    List<String> needed = Tap.segmentsOf(all).stream().map(Segment::bridge).toList();
    for (String bridge : state.childNames()) {
      if (!needed.contains(bridge)) {
        retire(bridge);
      }
    }
    tools.changeDevices(DeviceCommands.toPrune(all, links));
    if (all.isEmpty() && (state.exists() || tools.hasAnyTable())) {
      forwarding.giveBack();
      loadedFingerprint = "";
      tools.loadRules(Rules.removal());
      state.delete();
    }
  }

  private void retire(String bridge) throws IOException {
    serverOn(bridge).remove();
    serversByBridge.remove(bridge);
    floodedByBridge.remove(bridge);
  }

  private Dnsmasq serverOn(String bridge) throws IOException {
    Dnsmasq server = serversByBridge.get(bridge);
    if (server == null) {
      server = new Dnsmasq(state.child(bridge), scale);
      serversByBridge.put(bridge, server);
    }
    return server;
  }
}
