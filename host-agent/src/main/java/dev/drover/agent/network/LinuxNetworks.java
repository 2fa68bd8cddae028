package dev.drover.agent.network;

import dev.drover.agent.network.plan.Admission;
import dev.drover.agent.network.plan.Link;
import dev.drover.agent.network.plan.Segment;
import dev.drover.agent.network.plan.Tap;
import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.HostNetworking;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.locks.ReentrantLock;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the taps that each VM should have, and has the host follow them, one change at a time. A
 * change fails only for its own VM's sake: what is wrong with another's is logged.
 */
final class LinuxNetworks implements HostNetworks {
  private static final Logger log = LoggerFactory.getLogger(LinuxNetworks.class);

  /** How long a server that has died, or rules that were flushed, stay away. */
  private static final Duration UPKEEP_INTERVAL = Duration.ofSeconds(5);

  @FunctionalInterface
  private interface Step {
    void run() throws IOException, InterruptedException;
  }

  private final NamespaceClaim claim;
  private final Underlay underlay;
  private final Roster roster;
  private final Wiring wiring;
  private final SavedPorts saved;
  private final NetworkTools tools;
  private final Announcer announcer;
  private final ReentrantLock changing = new ReentrantLock(true);
  private final Thread upkeep = Thread.ofVirtual().name("networks").unstarted(this::keepUp);

  /** Changed only under the lock. */
  private final Connections connections = new Connections();

  /** The VMs that the agent does not know, and whose VMMs still run. Used only under the lock. */
  private final Set<String> strayVmIds = new HashSet<>();

  LinuxNetworks(
      NamespaceClaim claim,
      Underlay underlay,
      Roster roster,
      Wiring wiring,
      SavedPorts saved,
      NetworkTools tools) {
    this.claim = claim;
    this.underlay = underlay;
    this.roster = roster;
    this.wiring = wiring;
    this.saved = saved;
    this.tools = tools;
    this.announcer = new Announcer(tools);
    upkeep.start();
  }

  @Override
  public HostNetworking describe() {
    return HostNetworking.newBuilder()
        .setAddress(underlay.address().toString())
        .setMtu(underlay.mtu())
        .build();
  }

  @Override
  public void connect(String vmId, List<Port> ports) throws IOException, InterruptedException {
    if (!ports.isEmpty() || !connections.of(vmId).isEmpty()) {
      exclusively(() -> change(vmId, ports));
    }
  }

  @Override
  public void check(List<Port> ports) throws IOException, InterruptedException {
    exclusively(() -> wiring.admit(Connections.tapsFor(ports), tools.links()));
  }

  @Override
  public void announce(String vmId) {
    for (Tap tap : connections.of(vmId)) {
      announcer.announce(tap, () -> connections.of(vmId).contains(tap));
    }
  }

  @Override
  public void recover(Map<String, List<Port>> portsByVmId) throws InterruptedException {
    attempt("recover the networks", () -> exclusively(() -> adopt(portsByVmId)));
  }

  @Override
  public void update(NetworkMembers members) throws InterruptedException {
    roster.update(members);
    attempt("follow a network's members", () -> exclusively(this::refresh));
  }

  @Override
  public void update(ClusterAddresses cluster) throws InterruptedException {
    roster.update(cluster);
    attempt("follow the cluster's addresses", () -> exclusively(this::refresh));
  }

  @Override
  public void close() {
    upkeep.interrupt();
    claim.close();
  }

  private void change(String vmId, List<Port> ports) throws IOException, InterruptedException {
    List<Tap> wanted = Connections.tapsFor(ports);
    List<Tap> before = connections.of(vmId);
    if (!before.containsAll(wanted)) {
      List<Tap> together = new ArrayList<>(connections.all());
      together.removeAll(before);
      together.addAll(wanted);
      Admission.checkTogether(together);
    }
    Map<String, Link> links = tools.links();
    List<Tap> required = Admission.required(before, wanted, links);
    wiring.admit(required, links);
    try {
      connections.put(vmId, wanted);
      wire(required, wanted, links);
      saved.put(vmId, ports);
      // Old devices go last, since a VMM cannot be given back a tap that has been removed.
      wiring.prune(connections.all(), links);
    } catch (IOException | InterruptedException | RuntimeException e) {
      connections.put(vmId, before);
      attempt("undo a change to the ports of VM " + vmId, this::restore);
      throw e;
    }
    strayVmIds.remove(vmId);
    List<Segment> unserved = new ArrayList<>(Tap.segmentsOf(before));
    unserved.retainAll(Tap.segmentsOf(connections.all()));
    unserved.removeAll(Tap.segmentsOf(required));
    serve(unserved);
  }

  /** Fails only for the sake of the taps that are {@code required}. */
  private void wire(List<Tap> required, List<Tap> wanted, Map<String, Link> links)
      throws IOException, InterruptedException {
    List<Tap> all = connections.all();
    wiring.filter(all);
    repair(wanted.stream().filter(tap -> !required.contains(tap)).toList(), links);
    wiring.build(required, all, links);
    for (Segment segment : Tap.segmentsOf(required)) {
      wiring.serve(segment, all);
    }
  }

  private void adopt(Map<String, List<Port>> portsByVmId) throws IOException, InterruptedException {
    Map<String, Link> links = tools.links();
    for (String vmId : saved.vmIds()) {
      if (!portsByVmId.containsKey(vmId)) {
        attempt("read the saved ports of VM " + vmId, () -> keepIfInUse(vmId, links));
      }
    }
    for (var vm : portsByVmId.entrySet()) {
      attempt(
          "read the ports of VM " + vm.getKey(),
          () -> {
            connections.put(vm.getKey(), Connections.tapsFor(vm.getValue()));
            saved.put(vm.getKey(), vm.getValue());
          });
    }
    restore();
  }

  private void keepIfInUse(String vmId, Map<String, Link> links) throws IOException {
    List<Tap> taps = Connections.tapsFor(saved.of(vmId));
    if (taps.stream().anyMatch(tap -> tap.isOpen(links))) {
      connections.put(vmId, taps);
      strayVmIds.add(vmId);
    } else {
      saved.put(vmId, List.of());
    }
  }

  private void releaseStrays() throws IOException, InterruptedException {
    for (String vmId : List.copyOf(strayVmIds)) {
      Map<String, Link> links = tools.links();
      if (connections.of(vmId).stream().noneMatch(tap -> tap.isOpen(links))) {
        change(vmId, List.of());
      }
    }
  }

  /** Makes the whole host match the connections, whatever state it is in. */
  private void restore() throws IOException, InterruptedException {
    List<Tap> all = connections.all();
    wiring.prune(all, tools.links());
    wiring.filter(all);
    repair(all, tools.links());
    serve(Tap.segmentsOf(all));
  }

  /** Keeps {@code links} up to date. */
  private void repair(List<Tap> taps, Map<String, Link> links) throws InterruptedException {
    List<Tap> all = connections.all();
    for (Tap tap : taps) {
      attempt(
          "repair the tap " + tap.name(),
          () -> {
            wiring.admit(List.of(tap), links);
            if (wiring.build(List.of(tap), all, links)) {
              links.putAll(tools.links());
            }
          });
    }
  }

  private void refresh() throws IOException, InterruptedException {
    List<Tap> all = connections.all();
    wiring.filter(all);
    serve(Tap.segmentsOf(all));
  }

  private void serve(List<Segment> segments) throws InterruptedException {
    List<Tap> all = connections.all();
    for (Segment segment : segments) {
      attempt("serve network " + segment.name(), () -> wiring.serve(segment, all));
    }
  }

  private void keepUp() {
    Step check =
        () -> {
          if (!connections.all().isEmpty()) {
            wiring.checkRules();
            refresh();
            releaseStrays();
          }
        };
    try {
      while (true) {
        Thread.sleep(UPKEEP_INTERVAL);
        attempt("look after the networks", () -> exclusively(check));
      }
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
  }

  private void exclusively(Step step) throws IOException, InterruptedException {
    changing.lockInterruptibly();
    try {
      step.run();
    } finally {
      changing.unlock();
    }
  }

  private static void attempt(String what, Step step) throws InterruptedException {
    try {
      step.run();
    } catch (IOException | RuntimeException e) {
      log.warn("Cannot {}: {}", what, DroverException.from(e).getMessage());
    }
  }
}
