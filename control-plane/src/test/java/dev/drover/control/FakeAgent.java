package dev.drover.control;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.util.Durations;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.BlobInventory;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.Heartbeat;
import dev.drover.agent.v1.Hello;
import dev.drover.agent.v1.LocateBlobRequest;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.Restoration;
import dev.drover.agent.v1.SyncRequest;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.VmmNews;
import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Changes;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CpuModel;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Garbage;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.HostNetworking;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import dev.drover.v1.VmmEvents;
import io.grpc.Channel;
import io.grpc.Server;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;

/**
 * An agent that speaks the real protocol, and has no VMM. It passes a checkpoint named for the verb
 * of each order.
 */
final class FakeAgent {
  final String id;
  final Checkpoints checkpoints = new Checkpoints();
  final Hello.Builder hello;
  final Map<String, VmReport> vms = new ConcurrentHashMap<>();
  final Set<String> blobs = ConcurrentHashMap.newKeySet();
  final List<Assignment> assignments = new CopyOnWriteArrayList<>();

  /** All that has come down its Sync streams after the welcomes, in order. */
  final List<SyncResponse> heard = new CopyOnWriteArrayList<>();

  /** The blobs that are being read, and so are not removed. */
  final Set<String> busyBlobs = ConcurrentHashMap.newKeySet();

  /** Its garbage other than blobs, by name. */
  final Map<String, Garbage.Kind> litter = new ConcurrentHashMap<>();

  final AtomicInteger openPulls = new AtomicInteger();
  volatile Consumer<Assignment> beforeOrder = _ -> {};
  volatile Consumer<List<String>> afterStoring = _ -> {};
  volatile Consumer<String> beforeRemoval = _ -> {};

  private final TestCluster cluster;
  final FakeMigrations migrations;
  private Server server;
  private volatile ClientStream<SyncResponse, SyncRequest> sync;
  private Workers workers = new Workers();

  FakeAgent(TestCluster cluster, String id, int number, int cpus) {
    this.cluster = cluster;
    this.id = id;
    this.migrations = new FakeMigrations(this, cluster.guests);
    this.hello =
        Hello.newBuilder()
            .setAddress("agent-" + id)
            .setCapacity(
                Room.newBuilder().setCpus(cpus).setMemoryBytes(cpus * 1024L * TestCluster.MIB))
            .setDriver(Driver.QEMU)
            .addAllCapabilities(EnumSet.range(Capability.NETWORKS, Capability.CORE_DUMP))
            .setNetworking(HostNetworking.newBuilder().setAddress("192.0.2." + number).setMtu(1500))
            .setCpu(CpuModel.newBuilder().setVendor("emulated").addFeatures("sse2"))
            .setVmmVersion("7.2.1");
  }

  void start() {
    try {
      server =
          cluster
              .grpc
              .server(hello.getAddress())
              .addService(migrations)
              .addService(new FakeBlobs(this, cluster.sources))
              .addService(new FakeMachines(this))
              .addService(new FakeArchives(this))
              .addService(new FakeConsole(this, cluster.guests))
              .build()
              .start();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    connect();
  }

  /** Opens a new Sync stream, and returns once it has been welcomed. */
  void connect() {
    workers.close();
    workers = new Workers();
    ClientStream<SyncResponse, SyncRequest> stream =
        ClientStream.open(ClusterServiceGrpc.newStub(channel())::sync);
    Hello.Builder all = hello.clone().addAllVms(vms.values()).setBlobs(inventory());
    stream.send(SyncRequest.newBuilder().setHello(all).build());
    long heartbeat =
        Durations.toMillis(stream.expect("welcome").getWelcome().getHeartbeatInterval());
    sync = stream;
    Workers own = workers;
    own.every(
        Duration.ofMillis(heartbeat),
        "heartbeat",
        () -> send(SyncRequest.newBuilder().setHeartbeat(Heartbeat.getDefaultInstance())));
    own.start("assignments", () -> listen(stream, own));
  }

  /** Dies as a process does. Its VMs and files stay. */
  void kill() {
    workers.close();
    sync.close();
    server.shutdownNow();
    checkpoints.releaseAll();
  }

  boolean isAlive() {
    return !server.isShutdown();
  }

  Channel channel() {
    return cluster.channel(Identity.host(id));
  }

  /** Has something happen to a VM, and reports it. */
  synchronized void happen(Vm vm, Consumer<VmReport.Builder> change) {
    VmReport.Builder report = vms.get(vm.getId()).toBuilder();
    change.accept(report);
    vms.put(vm.getId(), report.build());
    report(report.build());
  }

  /** Changes a VM's spec by itself, as when a guest lets go late, and reports it. */
  void revise(Vm vm, VmSpec spec) {
    happen(vm, report -> report.setSpec(spec).setSpecRevision(report.getSpecRevision() + 1));
  }

  void announce(Vm vm, VmmEvents.Builder events) {
    send(
        SyncRequest.newBuilder()
            .setVmm(VmmNews.newBuilder().setVmId(vm.getId()).setEvents(events)));
  }

  /** Returns the last that it has heard of any network's members. */
  NetworkMembers members() {
    return heard.stream()
        .filter(SyncResponse::hasNetwork)
        .map(SyncResponse::getNetwork)
        .reduce(NetworkMembers.getDefaultInstance(), (_, later) -> later);
  }

  void tellFreeSpace(long bytes) {
    send(SyncRequest.newBuilder().setHeartbeat(Heartbeat.newBuilder().setFreeDiskBytes(bytes)));
  }

  void report(VmReport report) {
    send(SyncRequest.newBuilder().setReport(report));
  }

  synchronized void reportBlobs() {
    send(SyncRequest.newBuilder().setBlobs(inventory()));
  }

  /** Stores blobs, and passes the checkpoint stored before anyone can have recorded them. */
  void store(List<String> digests) throws InterruptedException {
    blobs.addAll(digests);
    reportBlobs();
    afterStoring.accept(digests);
    checkpoints.pass("stored");
  }

  @CanIgnoreReturnValue
  Peer locate(String digest) {
    return ClusterServiceGrpc.newBlockingStub(channel())
        .locateBlob(LocateBlobRequest.newBuilder().setDigest(digest).build());
  }

  Restoration lastRestoration() {
    return assignments.stream()
        .map(Assignment::getOrder)
        .filter(Order::hasRestoration)
        .toList()
        .getLast()
        .getRestoration();
  }

  List<Garbage> takeLitter(Garbage.Kind kind, boolean dryRun) {
    return litter.keySet().stream()
        .filter(name -> dryRun ? litter.get(name) == kind : litter.remove(name, kind))
        .map(name -> Garbage.newBuilder().setKind(kind).setName(name).build())
        .toList();
  }

  private BlobInventory inventory() {
    return BlobInventory.newBuilder().addAllDigests(blobs).build();
  }

  private void send(SyncRequest.Builder message) {
    try {
      sync.send(message.build());
    } catch (DroverException _) {
      // The next hello says it all again.
    }
  }

  private void listen(ClientStream<SyncResponse, SyncRequest> stream, Workers own) {
    try {
      while (true) {
        SyncResponse message = stream.expect("an assignment");
        heard.add(message);
        if (message.hasAssignment()) {
          assignments.add(message.getAssignment());
          own.start("order", () -> obey(message.getAssignment()));
        }
      }
    } catch (DroverException _) {
      // The stream is over, and the test decides when to open another.
    }
  }

  private void obey(Assignment assignment) throws InterruptedException {
    Optional<DroverException> failure = Optional.empty();
    try {
      if (assignment.getOrder().getCancelled()) {
        throw new DroverException(ErrorReason.OPERATION_CANCELLED, "cancelled");
      }
      if (isNew(assignment)) {
        checkpoints.pass(assignment.getOrder().getVerb().name());
      }
    } catch (DroverException e) {
      failure = Optional.of(e);
    }
    finish(assignment, failure);
  }

  private synchronized void finish(Assignment assignment, Optional<DroverException> failure) {
    if (isNew(assignment)) {
      beforeOrder.accept(assignment);
      VmReport.Builder report =
          lastReport(assignment).toBuilder()
              .setVmId(assignment.getVmId())
              .setEpoch(assignment.getEpoch())
              .setGeneration(assignment.getGeneration())
              .clearOrderError();
      failure.ifPresentOrElse(
          e -> report.setState(Vm.State.CRASHED).setOrderError(e.toStatus()),
          () -> carryOut(assignment, report));
      vms.put(assignment.getVmId(), report.build());
    }
    report(lastReport(assignment));
  }

  private boolean isNew(Assignment assignment) {
    return assignment.getGeneration() > lastReport(assignment).getGeneration();
  }

  private VmReport lastReport(Assignment assignment) {
    return vms.getOrDefault(assignment.getVmId(), VmReport.getDefaultInstance());
  }

  private static VmSpec specOf(Assignment assignment, VmReport.Builder report) {
    return report.getSpecRevision() > assignment.getSpecRevision()
        ? report.getSpec()
        : assignment.getSpec();
  }

  private static void carryOut(Assignment assignment, VmReport.Builder report) {
    Order.Verb verb = assignment.getOrder().getVerb();
    switch (verb) {
      case CHANGE ->
          report
              .setSpec(Changes.apply(specOf(assignment, report), assignment.getOrder().getChange()))
              .setSpecRevision(
                  Math.max(report.getSpecRevision(), assignment.getSpecRevision()) + 1);
      case START, REBOOT, RESTORE ->
          report
              .setState(Vm.State.RUNNING)
              .getRuntimeBuilder()
              .setBootCount(report.getRuntime().getBootCount() + 1);
      case STOP -> report.setState(Vm.State.STOPPED);
      case PAUSE -> report.setState(Vm.State.PAUSED);
      case RESUME -> report.setState(Vm.State.RUNNING);
      case DELETE -> report.setState(Vm.State.DELETING).setDeleted(true);
      case VERB_UNSPECIFIED, UNRECOGNIZED -> throw new AssertionError(verb);
    }
  }
}
