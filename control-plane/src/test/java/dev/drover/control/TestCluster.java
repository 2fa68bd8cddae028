package dev.drover.control;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterators;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.ClusterServiceGrpc.ClusterServiceBlockingStub;
import dev.drover.agent.v1.HostCertificate;
import dev.drover.agent.v1.JoinRequest;
import dev.drover.control.api.RequestValidator;
import dev.drover.control.authority.CertificateAuthority;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Rooms;
import dev.drover.control.store.Ids;
import dev.drover.control.store.LeaseTable.Lease;
import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.control.vms.Holdings;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.JoinInvitation;
import dev.drover.transport.tls.Keys;
import dev.drover.v1.CancelOperationRequest;
import dev.drover.v1.CollectGarbageRequest;
import dev.drover.v1.CollectGarbageResponse;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DeleteImageRequest;
import dev.drover.v1.DeleteVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.EventServiceGrpc;
import dev.drover.v1.EventServiceGrpc.EventServiceBlockingStub;
import dev.drover.v1.FileChunk;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.GetOperationRequest;
import dev.drover.v1.GetVmRequest;
import dev.drover.v1.Host;
import dev.drover.v1.HostServiceGrpc;
import dev.drover.v1.HostServiceGrpc.HostServiceBlockingStub;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.ImageServiceGrpc.ImageServiceBlockingStub;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.MigrateVmRequest;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import dev.drover.v1.Operation;
import dev.drover.v1.OperationServiceGrpc;
import dev.drover.v1.OperationServiceGrpc.OperationServiceBlockingStub;
import dev.drover.v1.PullImageRequest;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import dev.drover.v1.VmServiceGrpc;
import dev.drover.v1.VmServiceGrpc.VmServiceBlockingStub;
import dev.drover.v1.VmSpec;
import dev.drover.v1.WatchOperationRequest;
import io.grpc.Channel;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.awaitility.Awaitility;
import org.awaitility.core.ThrowingRunnable;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * A real control plane in process, with fake agents. After each test it checks all room and leases.
 */
final class TestCluster implements BeforeEachCallback, AfterEachCallback {
  static final long MIB = 1 << 20;
  static final int KEPT_EVENTS = 2000;
  static final Duration PATIENCE = Duration.ofSeconds(60);

  private static final RequestValidator VALIDATOR = new RequestValidator();
  private static final CertificateAuthority AUTHORITY =
      CertificateAuthority.generate(InstantSource.system());

  final InProcessGrpc grpc = new InProcessGrpc();
  final Guests guests = new Guests();
  final FakeSources sources = new FakeSources();

  private final String name = "control-" + Ids.next();
  private final List<FakeAgent> agents = new ArrayList<>();
  private Duration unreachableAfter = Duration.ofHours(1);
  private Duration gcInterval = Duration.ofHours(1);
  private volatile Duration skipped = Duration.ZERO;
  private String webListen = "off";
  private SchedulerSettings scheduler = SchedulerSettings.DEFAULTS;
  private Path directory;
  private Store store;
  private ControlPlane plane;
  private Channel admin;

  static void eventually(ThrowingRunnable assertion) {
    Awaitility.await()
        .pollDelay(Duration.ZERO)
        .pollInterval(Duration.ofMillis(5))
        .atMost(PATIENCE)
        .untilAsserted(assertion);
  }

  @Override
  public void beforeEach(ExtensionContext context) throws IOException {
    directory = Files.createTempDirectory("drover-control");
    start();
  }

  @Override
  public void afterEach(ExtensionContext context) throws IOException {
    try {
      checkHoldings();
    } finally {
      stop();
      agents.forEach(FakeAgent::kill);
      grpc.afterEach(context);
      DurableFiles.deleteTree(directory);
    }
  }

  void checkHoldings() {
    var _ = store.read(TestCluster::checkRoom);
    var _ = store.read(TestCluster::checkLeases);
  }

  /** Restarts the control plane, and has the agents that are alive connect to it again. */
  void restart() throws IOException {
    stop();
    start();
    agents.stream().filter(FakeAgent::isAlive).forEach(FakeAgent::connect);
  }

  /** Restarts with a short limit on silence. */
  void missHostsQuickly() throws IOException {
    unreachableAfter = Duration.ofMillis(1500);
    restart();
  }

  /** Restarts with a short time between collections of garbage. */
  void collectOften() throws IOException {
    gcInterval = Duration.ofMillis(100);
    restart();
  }

  void restartWith(SchedulerSettings settings) throws IOException {
    scheduler = settings;
    restart();
  }

  /** Looks at one consistent moment of the store. */
  <T> T read(Function<Transaction, T> query) {
    return store.read(query);
  }

  /** Moves the store's clock on. */
  void skip(Duration time) {
    skipped = skipped.plus(time);
  }

  /** Restarts with a web listener. */
  void serveWeb() throws IOException {
    webListen = "127.0.0.1:0";
    restart();
  }

  Channel channel(Identity caller) {
    return grpc.channel(name, caller);
  }

  Channel admin() {
    return admin;
  }

  VmServiceBlockingStub vms() {
    return VmServiceGrpc.newBlockingStub(admin);
  }

  HostServiceBlockingStub hosts() {
    return HostServiceGrpc.newBlockingStub(admin);
  }

  ImageServiceBlockingStub images() {
    return ImageServiceGrpc.newBlockingStub(admin);
  }

  OperationServiceBlockingStub operations() {
    return OperationServiceGrpc.newBlockingStub(admin);
  }

  EventServiceBlockingStub events() {
    return EventServiceGrpc.newBlockingStub(admin);
  }

  /** Returns the agents' service as the holder of a new join token sees it. */
  ClusterServiceBlockingStub invited() {
    String token = hosts().createJoinToken(CreateJoinTokenRequest.getDefaultInstance()).getToken();
    return ClusterServiceGrpc.newBlockingStub(
        channel(JoinInvitation.parse(token).credentials().identity()));
  }

  static JoinRequest.Builder joining(String hostName) {
    return JoinRequest.newBuilder()
        .setName(hostName)
        .setPublicKey(ByteString.copyFrom(Keys.generate().getPublic().getEncoded()));
  }

  static String idIn(HostCertificate certificate) {
    return Identity.of(Keys.certificate(certificate.getCertificate())).name();
  }

  @CanIgnoreReturnValue
  FakeAgent addHost(String hostName, int cpus) {
    var agent =
        new FakeAgent(
            this, idIn(invited().join(joining(hostName).build())), agents.size() + 1, cpus);
    agents.add(agent);
    agent.start();
    return agent;
  }

  static ImportImageHeader.Builder header(String imageName) {
    return ImportImageHeader.newBuilder()
        .setName(imageName)
        .addFiles(ImageFile.newBuilder().setRole(ImageFile.Role.KERNEL).setSizeBytes(100))
        .addFiles(ImageFile.newBuilder().setRole(ImageFile.Role.DISK).setSizeBytes(8 * MIB));
  }

  @CanIgnoreReturnValue
  Image upload(ImportImageHeader.Builder header, FileChunk... chunks) {
    try (ClientStream<Image, ImportImageRequest> upload =
        ClientStream.open(ImageServiceGrpc.newStub(admin)::importImage)) {
      upload.send(ImportImageRequest.newBuilder().setHeader(header).build());
      for (FileChunk chunk : chunks) {
        upload.send(ImportImageRequest.newBuilder().setChunk(chunk).build());
      }
      upload.finishSending();
      return upload.expect("the image");
    }
  }

  static PullImageRequest.Builder pulling(String source) {
    return PullImageRequest.newBuilder().setSource(source);
  }

  /** Begins a pull, and hangs up. */
  Operation pull(PullImageRequest.Builder request) {
    try (ClientStream<Operation, PullImageRequest> call =
        ClientStream.open(ImageServiceGrpc.newStub(admin)::pullImage, request.build())) {
      return call.expect("the operation");
    }
  }

  Image image(String reference) {
    return images().getImage(GetImageRequest.newBuilder().setImage(reference).build());
  }

  @CanIgnoreReturnValue
  Image deleteImage(String reference) {
    return images().deleteImage(DeleteImageRequest.newBuilder().setImage(reference).build());
  }

  @CanIgnoreReturnValue
  CollectGarbageResponse collect(boolean dryRun) {
    return hosts().collectGarbage(CollectGarbageRequest.newBuilder().setDryRun(dryRun).build());
  }

  /** Returns every byte of the database and its write-ahead log. */
  String databaseText() throws IOException {
    return Files.readString(directory.resolve("drover.db"), ISO_8859_1)
        + Files.readString(directory.resolve("drover.db-wal"), ISO_8859_1);
  }

  /** Describes a running VM of the image "demo". */
  static CreateVmRequest.Builder newVm(String vmName) {
    return newVm(vmName, "demo");
  }

  static CreateVmRequest.Builder newVm(String vmName, String image) {
    return CreateVmRequest.newBuilder()
        .setName(vmName)
        .setStart(true)
        .setSpec(VmSpec.newBuilder().setImage(image));
  }

  @CanIgnoreReturnValue
  Operation create(CreateVmRequest.Builder request) {
    return vms().createVm(request.build());
  }

  @CanIgnoreReturnValue
  Vm run(String vmName) {
    return succeeded(create(newVm(vmName))).getVm();
  }

  /** Begins a migration, and hangs up. */
  @CanIgnoreReturnValue
  Operation migrate(String vm, String to) {
    MigrateVmRequest request = MigrateVmRequest.newBuilder().setVm(vm).setHost(to).build();
    try (ClientStream<Operation, MigrateVmRequest> call =
        ClientStream.open(VmServiceGrpc.newStub(admin)::migrateVm, request)) {
      return call.expect("the operation");
    }
  }

  @CanIgnoreReturnValue
  Operation delete(String vm) {
    return vms().deleteVm(DeleteVmRequest.newBuilder().setVm(vm).setForce(true).build());
  }

  @CanIgnoreReturnValue
  Operation cancel(Operation operation) {
    return operations()
        .cancelOperation(
            CancelOperationRequest.newBuilder().setOperation(operation.getId()).build());
  }

  Vm vm(String reference) {
    return vms().getVm(GetVmRequest.newBuilder().setVm(reference).build());
  }

  Host host(String reference) {
    return hosts().getHost(GetHostRequest.newBuilder().setHost(reference).build());
  }

  Operation now(Operation operation) {
    return operations()
        .getOperation(GetOperationRequest.newBuilder().setOperation(operation.getName()).build());
  }

  Operation ended(Operation operation) {
    var request = WatchOperationRequest.newBuilder().setOperation(operation.getId()).build();
    return Iterators.getLast(operations().withDeadlineAfter(PATIENCE).watchOperation(request));
  }

  @CanIgnoreReturnValue
  Operation succeeded(Operation operation) {
    Operation ended = ended(operation);
    assertThat(ended.getState()).as(ended.getMessage()).isEqualTo(Operation.State.SUCCEEDED);
    return ended;
  }

  void assertEndsWith(Operation operation, ErrorReason reason, String... words) {
    Operation ended = ended(operation);
    assertThat(ended.getState())
        .isEqualTo(
            reason == OPERATION_CANCELLED ? Operation.State.CANCELLED : Operation.State.FAILED);
    assertFails(
        () -> {
          throw DroverException.from(ended.getError());
        },
        reason,
        words);
  }

  private void start() throws IOException {
    var settings =
        new ControlSettings(
            directory,
            null,
            null,
            Duration.ofMillis(100),
            unreachableAfter,
            gcInterval,
            webListen,
            null,
            scheduler);
    store =
        Store.open(
            Store.sqlite(directory.resolve("drover.db")),
            () -> Instant.now().plus(skipped),
            KEPT_EVENTS);
    plane =
        new ControlPlane(
            settings,
            TimeScale.NORMAL,
            store,
            AUTHORITY,
            VALIDATOR,
            grpc.server(name),
            host -> grpc.channel(host.getAddress(), Identity.CONTROL));
    admin = channel(new Identity(Identity.Kind.CLIENT, "admin"));
  }

  private void stop() {
    plane.close();
    store.close();
  }

  /** Each NIC has a lease of its own, no other lease exists, and each network counts its own. */
  private static List<Nic> checkLeases(Transaction tx) {
    List<Nic> held =
        tx.vms().page(Page.Request.first(Integer.MAX_VALUE - 1), _ -> true).items().stream()
            .flatMap(record -> Holdings.nicsOf(record).stream())
            .toList();
    List<Lease> leases = new ArrayList<>(tx.leases().on(""));
    for (Network network : tx.networks().all()) {
      List<Lease> own = tx.leases().on(network.getId());
      assertThat(own).hasSize(network.getUsedAddresses());
      leases.addAll(own);
    }
    assertThat(leases)
        .extracting(Lease::mac)
        .containsExactlyInAnyOrderElementsOf(held.stream().map(Nic::getMac).toList());
    assertThat(held.stream().map(Nic::getAddress).filter(address -> !address.isEmpty()))
        .doesNotHaveDuplicates();
    return held;
  }

  /** Each host holds exactly the room of its VMs and of those on their way, within its capacity. */
  private static List<Host> checkRoom(Transaction tx) {
    List<Host> hosts = tx.hosts().all();
    for (Host host : hosts) {
      List<VmRecord> placed = tx.vms().onHost(host.getId());
      Stream<VmSpec> arriving =
          tx.migrations().all().stream()
              .filter(migration -> migration.getDestinationHostId().equals(host.getId()))
              .filter(migration -> migration.getInvolvedHostIdsList().contains(host.getId()))
              .map(migration -> migration.getAssignment().getSpec());
      Room held =
          Stream.concat(placed.stream().map(Holdings::roomOf), arriving.map(Rooms::of))
              .map(room -> Rooms.countedOn(host, room))
              .reduce(Room.getDefaultInstance(), Rooms::plus);
      assertThat(host.getAllocated()).as("room held on " + host.getName()).isEqualTo(held);
      assertThat(held.getDiskBytes()).isLessThanOrEqualTo(host.getCapacity().getDiskBytes());
      assertThat(host.getVmCount()).isEqualTo(placed.size());
      assertThat(held.getCpus()).isLessThanOrEqualTo(host.getCapacity().getCpus());
      assertThat(held.getMemoryBytes()).isLessThanOrEqualTo(host.getCapacity().getMemoryBytes());
    }
    return hosts;
  }
}
