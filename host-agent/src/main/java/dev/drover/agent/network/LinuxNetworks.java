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
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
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
  private final NetworkTools tools;
  private final Announcer announcer;
  private final ReentrantLock changing = new ReentrantLock(true);
  private final Thread upkeep = Thread.ofVirtual().name("networks").unstarted(this::keepUp);

  /** Changed only under the lock, and read without it. No list is empty. */
  private final Map<String, List<Tap>> tapsByVmId = new ConcurrentSkipListMap<>();

  LinuxNetworks(
      NamespaceClaim claim, Underlay underlay, Roster roster, Wiring wiring, NetworkTools tools) {
    this.claim = claim;
    this.underlay = underlay;
    this.roster = roster;
    this.wiring = wiring;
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
    List<Tap> wanted = tapsFor(ports);
    if (!wanted.isEmpty() || tapsByVmId.containsKey(vmId)) {
      exclusively(() -> change(vmId, wanted));
    }
  }

  @Override
  public void check(List<Port> ports) throws IOException, InterruptedException {
    exclusively(() -> wiring.admit(tapsFor(ports), tools.links()));
  }

  @Override
  public void announce(String vmId) {
    for (Tap tap : tapsOf(vmId)) {
      announcer.announce(tap, () -> tapsOf(vmId).contains(tap));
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

  private void change(String vmId, List<Tap> wanted) throws IOException, InterruptedException {
    List<Tap> before = tapsOf(vmId);
    List<Tap> together = new ArrayList<>(allTaps());
    together.removeAll(before);
    together.addAll(wanted);
    if (!before.containsAll(wanted)) {
      Admission.checkTogether(together);
    }
    Map<String, Link> links = tools.links();
    wiring.admit(wanted, links);
    try {
      put(vmId, wanted);
      wire(wanted, links);
    } catch (IOException | InterruptedException | RuntimeException e) {
      put(vmId, before);
      attempt("undo a change to the ports of VM " + vmId, () -> undo(before));
      throw e;
    }
    attempt("update the networks", this::refresh);
  }

  /** Old devices go last, since a VMM cannot be given back a tap that has been removed. */
  private void wire(List<Tap> taps, Map<String, Link> links)
      throws IOException, InterruptedException {
    List<Tap> all = allTaps();
    wiring.filter(all);
    wiring.build(taps, all, links);
    for (Segment segment : Tap.segmentsOf(taps)) {
      wiring.serve(segment, all);
    }
    wiring.prune(all, links);
  }

  private void undo(List<Tap> before) throws IOException, InterruptedException {
    wiring.prune(allTaps(), tools.links());
    refresh();
    Map<String, Link> links = tools.links();
    wiring.admit(before, links);
    wiring.build(before, allTaps(), links);
  }

  private void adopt(Map<String, List<Port>> portsByVmId) throws IOException, InterruptedException {
    for (var vm : portsByVmId.entrySet()) {
      attempt(
          "read the ports of VM " + vm.getKey(), () -> put(vm.getKey(), tapsFor(vm.getValue())));
    }
    List<Tap> all = allTaps();
    wiring.prune(all, tools.links());
    if (all.isEmpty()) {
      return;
    }
    wiring.filter(all);
    Map<String, Link> links = tools.links();
    for (var vm : tapsByVmId.entrySet()) {
      attempt(
          "repair the ports of VM " + vm.getKey(),
          () -> {
            wiring.admit(vm.getValue(), links);
            if (wiring.build(vm.getValue(), all, links)) {
              links.putAll(tools.links());
            }
          });
    }
    refresh();
  }

  private void refresh() throws IOException, InterruptedException {
    List<Tap> all = allTaps();
    wiring.filter(all);
    for (Segment segment : Tap.segmentsOf(all)) {
      attempt("serve network " + segment.name(), () -> wiring.serve(segment, all));
    }
  }

  private void keepUp() {
    Step check =
        () -> {
          if (!tapsByVmId.isEmpty()) {
            wiring.checkRules();
            refresh();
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

  /** Only the first NIC with NAT gets the default route, so that a guest has just one. */
  private static List<Tap> tapsFor(List<Port> ports) {
    List<Tap> taps = new ArrayList<>();
    for (Port port : ports) {
      boolean mayRoute = Tap.segmentsOf(taps).stream().noneMatch(Segment::nat);
      taps.add(Tap.of(Port.tapOf(port.nic()), port.nic(), port.network(), mayRoute));
    }
    return List.copyOf(taps);
  }

  private List<Tap> tapsOf(String vmId) {
    return tapsByVmId.getOrDefault(vmId, List.of());
  }

  private List<Tap> allTaps() {
    return tapsByVmId.values().stream().flatMap(List::stream).toList();
  }

  private void put(String vmId, List<Tap> taps) {
    if (taps.isEmpty()) {
      tapsByVmId.remove(vmId);
    } else {
      tapsByVmId.put(vmId, taps);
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
