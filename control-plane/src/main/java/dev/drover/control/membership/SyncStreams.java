package dev.drover.control.membership;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import com.google.protobuf.Timestamp;
import com.google.protobuf.util.Durations;
import com.google.protobuf.util.Timestamps;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Hello;
import dev.drover.agent.v1.SyncRequest;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.Welcome;
import dev.drover.control.hosts.HostLabels;
import dev.drover.control.hosts.HostLink;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.images.Inventory;
import dev.drover.control.machines.Announcements;
import dev.drover.control.networks.Briefing;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Rooms;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.tasks.Workers;
import dev.drover.control.vms.Holdings;
import dev.drover.control.vms.Placements;
import dev.drover.control.vms.VmChanges;
import dev.drover.control.vms.VmReports;
import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Serves the one stream on which each host reports, and is given its assignments. */
public final class SyncStreams {
  private static final Logger log = LoggerFactory.getLogger(SyncStreams.class);

  private final Store store;
  private final Hosts hosts;
  private final HostLinks links;
  private final Placements placements;
  private final VmReports reports;
  private final SyncResponse welcome;
  private final Consumer<String> onConnected;

  /** Tells {@code onConnected}, which must not block, the id of each host that says hello. */
  public SyncStreams(
      Store store,
      Hosts hosts,
      HostLinks links,
      Placements placements,
      VmReports reports,
      Duration heartbeatInterval,
      Consumer<String> onConnected) {
    this.store = store;
    this.hosts = hosts;
    this.links = links;
    this.placements = placements;
    this.reports = reports;
    this.onConnected = onConnected;
    var interval = Durations.fromMillis(heartbeatInterval.toMillis());
    this.welcome =
        SyncResponse.newBuilder()
            .setWelcome(Welcome.newBuilder().setHeartbeatInterval(interval))
            .build();
  }

  public void serve(String hostId, ServerStream<SyncRequest, SyncResponse> stream) {
    SyncRequest first = stream.expect("its first message, `hello`");
    if (!first.hasHello()) {
      throw new DroverException(INVALID_REQUEST, "the first message of Sync must be `hello`");
    }
    var link = new HostLink(hostId, stream::fail);
    try (var sender = new Workers()) {
      Host host = store.write(tx -> greet(tx, link, first.getHello()));
      log.info("Host {} connected, and listens on {}", host.getName(), host.getAddress());
      sender.start("assignments to " + host.getName(), () -> sendNews(link, stream));
      var space = new FreeSpace(host);
      for (SyncRequest message = stream.receive(); message != null; message = stream.receive()) {
        link.heard();
        apply(link, message, space);
      }
    } finally {
      links.close(link);
    }
  }

  /** One write, so that the full set of assignments and later changes reach the link in order. */
  private Host greet(Transaction tx, HostLink link, Hello hello) {
    String hostId = link.hostId();
    Host known = Enrollment.member(tx, hostId);
    Host described = withDisksCounted(tx, describe(known, hello, strays(tx, hostId, hello)));
    Timestamp now = Timestamps.fromMillis(tx.now().toEpochMilli());
    Host host = hosts.save(tx, described.toBuilder().setConnectTime(now).build(), "connected");
    if (!known.getLabelsMap().equals(host.getLabelsMap())) {
      announceBreaches(tx, host);
    }
    links.open(link);
    tx.afterCommit(() -> onConnected.accept(hostId));
    if (!known.getAddress().equals(host.getAddress())
        || !known.getNetworking().equals(host.getNetworking())) {
      tx.afterCommit(links::addressesChanged);
    }
    tx.migrations().all().stream()
        .filter(migration -> migration.getInvolvedHostIdsList().contains(hostId))
        .forEach(migration -> placements.expect(tx, hostId, migration.getAssignment()));
    Inventory.replace(tx, hostId, hello.getBlobs().getDigestsList());
    hello.getVmsList().forEach(report -> reports.apply(tx, hostId, report));
    for (VmRecord record : tx.vms().onHost(hostId)) {
      VmChanges.describeOperation(tx, record, host);
      placements.assign(tx, record);
    }
    return host;
  }

  /** An agent's settings cannot be refused, so the rules that they break are told. */
  private void announceBreaches(Transaction tx, Host host) {
    Set<String> breaches = hosts.breachesOn(tx, host.getId());
    if (!breaches.isEmpty()) {
      hosts.save(
          tx, host, "its labels break required rules, such as: " + Collections.min(breaches));
      tx.afterCommit(
          () -> breaches.forEach(breach -> log.warn("A required rule is broken: {}", breach)));
    }
  }

  private void apply(HostLink link, SyncRequest message, FreeSpace space) {
    String hostId = link.hostId();
    switch (message.getKindCase()) {
      case REPORT -> whileCurrent(link, tx -> reports.apply(tx, hostId, message.getReport()));
      case BLOBS ->
          whileCurrent(
              link, tx -> Inventory.replace(tx, hostId, message.getBlobs().getDigestsList()));
      case VMM -> whileCurrent(link, tx -> Announcements.record(tx, hostId, message.getVmm()));
      case HELLO ->
          throw new DroverException(INVALID_REQUEST, "a Sync stream has only one `hello`");
      case HEARTBEAT -> {
        if (space.isNews(message.getHeartbeat())) {
          whileCurrent(
              link, tx -> recordFreeSpace(tx, hostId, message.getHeartbeat().getFreeDiskBytes()));
        }
      }
      case KIND_NOT_SET -> {}
    }
  }

  private void recordFreeSpace(Transaction tx, String hostId, long bytes) {
    Host host = tx.hosts().get(hostId).toBuilder().setFreeDiskBytes(bytes).build();
    hosts.save(tx, host, "has %s of disk space free".formatted(new DataSize(bytes)));
  }

  /** What is left in a replaced stream is older than the new stream's hello. */
  private void whileCurrent(HostLink link, Consumer<Transaction> change) {
    store.update(
        tx -> {
          if (links.isCurrent(link)) {
            change.accept(tx);
          }
        });
  }

  private void sendNews(HostLink link, ServerStream<SyncRequest, SyncResponse> stream)
      throws InterruptedException {
    try {
      stream.send(welcome);
      var briefing = new Briefing(store, link);
      while (true) {
        HostLink.News news = link.take();
        news.networkIds().forEach(id -> briefing.on(id).forEach(stream::send));
        for (Assignment assignment : news.assignments()) {
          stream.send(SyncResponse.newBuilder().setAssignment(assignment).build());
        }
      }
    } catch (DroverException e) {
      stream.fail(e);
    }
  }

  private static Host describe(Host host, Hello hello, List<String> strays) {
    Host.Builder next =
        HostLabels.configured(host, hello.getLabelsMap()).toBuilder().clearFreeDiskBytes();
    if (hello.hasFreeDiskBytes()) {
      next.setFreeDiskBytes(hello.getFreeDiskBytes());
    }
    return next.setState(Host.State.READY)
        .setCpu(hello.getCpu())
        .setAddress(hello.getAddress())
        .setCapacity(hello.getCapacity())
        .setDriver(hello.getDriver())
        .setDriverReason(hello.getDriverReason())
        .setVmmVersion(hello.getVmmVersion())
        .setAgentVersion(hello.getAgentVersion())
        .clearVmmFeatures()
        .addAllVmmFeatures(hello.getVmmFeaturesList())
        .clearCapabilities()
        .addAllCapabilitiesValue(hello.getCapabilitiesValueList())
        .setNetworking(hello.getNetworking())
        .clearStrayVmIds()
        .addAllStrayVmIds(strays)
        .build();
  }

  /** The host may have gained or lost a disk capacity, without which disks are not counted. */
  private static Host withDisksCounted(Transaction tx, Host host) {
    if (host.getCapacity().getDiskBytes() == 0 && host.getAllocated().getDiskBytes() == 0) {
      return host;
    }
    Stream<Room> arriving =
        tx.migrations().all().stream()
            .filter(migration -> migration.getDestinationHostId().equals(host.getId()))
            .filter(migration -> migration.getInvolvedHostIdsList().contains(host.getId()))
            .map(migration -> Rooms.of(migration.getAssignment().getSpec()));
    Room held =
        Stream.concat(tx.vms().onHost(host.getId()).stream().map(Holdings::roomOf), arriving)
            .reduce(Room.getDefaultInstance(), Rooms::plus);
    return host.toBuilder().setAllocated(Rooms.countedOn(host, held)).build();
  }

  private static List<String> strays(Transaction tx, String hostId, Hello hello) {
    return hello.getVmsList().stream()
        .filter(report -> !report.getDeleted())
        .map(VmReport::getVmId)
        .filter(vmId -> !belongsOn(tx, hostId, vmId))
        .sorted()
        .toList();
  }

  private static boolean belongsOn(Transaction tx, String hostId, String vmId) {
    return tx.vms().find(vmId).filter(vm -> vm.getVm().getHostId().equals(hostId)).isPresent()
        || tx.migrations().ofVm(vmId).stream()
            .anyMatch(migration -> migration.getInvolvedHostIdsList().contains(hostId));
  }
}
