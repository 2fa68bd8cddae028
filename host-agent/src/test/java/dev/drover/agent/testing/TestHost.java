package dev.drover.agent.testing;

import static dev.drover.transport.testing.Waits.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.attach.ConsoleEndpoint;
import dev.drover.agent.blobs.BlobEndpoint;
import dev.drover.agent.blobs.BlobFetcher;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.cluster.Outbox;
import dev.drover.agent.machines.MachineEndpoint;
import dev.drover.agent.migration.MigrationEndpoint;
import dev.drover.agent.paths.AllowedPaths;
import dev.drover.agent.paths.HostDevices;
import dev.drover.agent.snapshots.BlobChecks;
import dev.drover.agent.snapshots.Platform;
import dev.drover.agent.snapshots.SnapshotHost;
import dev.drover.agent.v1.AllowReadRequest;
import dev.drover.agent.v1.AskGuestRequest;
import dev.drover.agent.v1.AskGuestResponse;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.BlobServiceGrpc;
import dev.drover.agent.v1.MachineServiceGrpc;
import dev.drover.agent.v1.Order;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.v1.StoreBlobsResponse;
import dev.drover.agent.v1.VmReport;
import dev.drover.agent.v1.VmmNews;
import dev.drover.agent.vm.RunDirectory;
import dev.drover.agent.vm.VmEnvironment;
import dev.drover.agent.vm.VmRegistry;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.settings.TimeScale;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.CpuModel;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.Vm.State;
import dev.drover.v1.VmSpec;
import dev.drover.v1.WindowSize;
import io.grpc.ClientInterceptor;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Server;
import io.grpc.inprocess.InProcessServerBuilder;
import io.grpc.stub.MetadataUtils;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Function;
import java.util.function.Predicate;

/** An agent's VMs and services in process, on a fake driver. The test is its control plane. */
public final class TestHost implements Closeable {
  public static final String VM = "vm1";
  public static final ByteString KERNEL = ByteString.copyFromUtf8("\177ELF kernel");

  public static final CpuModel CPU =
      CpuModel.newBuilder().setVendor("GenuineIntel").addFeatures("avx").build();

  public final String id;
  public final FakeDriver driver;
  public final List<VmReport> reports = new CopyOnWriteArrayList<>();
  public final List<VmmNews> news = new CopyOnWriteArrayList<>();
  public final Outbox outbox = new Outbox();
  public final FakeSwitchboard switchboard = new FakeSwitchboard();
  public final BlobStore blobs;
  public final BlobFetcher fetcher;
  public volatile Instant now = Instant.parse("2030-01-01T00:00:00Z");
  public volatile Function<BlobDigest, Peer> locator =
      _ -> {
        throw new DroverException(ErrorReason.IMAGE_UNAVAILABLE, "no host has it");
      };
  public volatile ClientInterceptor network =
      MetadataUtils.newAttachHeadersInterceptor(new Metadata());

  // These take effect at the next start.
  public TimeScale scale = TimeScale.NORMAL;
  public Duration stopGrace = Duration.ofHours(1);
  public Duration migrationTimeout = Duration.ofHours(1);

  private final InProcessGrpc grpc;
  private final Path directory;
  private final String address = InProcessServerBuilder.generateName();
  private volatile VmRegistry vms;
  private volatile Server server;

  public TestHost(InProcessGrpc grpc, Path parent, String id) throws IOException {
    this(grpc, parent, id, new FakeDriver());
  }

  public TestHost(InProcessGrpc grpc, Path parent, String id, FakeDriver driver)
      throws IOException {
    this.driver = driver;
    this.grpc = grpc;
    this.id = id;
    directory = parent.resolve(id);
    blobs = new BlobStore(directory.resolve("blobs"));
    blobs.onChange(outbox::blobsChanged);
    fetcher = new BlobFetcher(blobs, digest -> locator.apply(digest), this::channelTo);
    start();
  }

  public void start() throws IOException {
    var environment =
        new VmEnvironment(
            _ -> driver,
            Driver.QEMU,
            new VmmTimeouts(Duration.ofSeconds(30), scale),
            stopGrace,
            4096,
            new RunDirectory(directory.resolve("run")),
            blobs,
            fetcher,
            new SnapshotHost(
                blobs, fetcher, new BlobChecks(blobs), new Platform(_ -> "7.2.0", CPU), scale),
            switchboard,
            new HostDevices(new AllowedPaths(List.of(allowed()))),
            () -> now,
            report -> {
              reports.add(report);
              outbox.report(report);
            },
            news::add);
    try {
      vms = VmRegistry.open(directory.resolve("vms"), directory.resolve("tombstones"), environment);
    } catch (InterruptedException e) {
      throw new AssertionError(e);
    }
    server =
        grpc.server(address)
            .addService(BlobEndpoint.serving(blobs, fetcher, () -> now))
            .addService(ConsoleEndpoint.serving(vms))
            .addService(MachineEndpoint.serving(vms))
            .addService(
                MigrationEndpoint.serving(
                    vms, this::channelTo, new MigrationEndpoint.Limits(migrationTimeout, scale)))
            .build()
            .start();
  }

  /** Ends the agent as a crash would: nothing more is recorded, and the VMMs live on. */
  public void stop() {
    vms.close();
    stopServing();
  }

  public void stopServing() {
    server.shutdownNow();
  }

  public void restart() throws IOException {
    stop();
    start();
  }

  public VmRegistry vms() {
    return vms;
  }

  public Peer peer() {
    return Peer.newBuilder().setHostId(id).setName(id).setAddress(address).build();
  }

  public ManagedChannel channel(Identity caller) {
    return grpc.channel(address, caller);
  }

  /** Returns the one directory on its allow-list. */
  public Path allowed() {
    return directory.resolve("allowed");
  }

  public Path vmDirectory() {
    return directory.resolve("vms").resolve(VM);
  }

  /** Has this host get its blobs from {@code other}, with the control plane's leave. */
  public void fetchFrom(TestHost other) {
    locator = digest -> other.allowRead(digest, id);
  }

  @CanIgnoreReturnValue
  public Peer allowRead(BlobDigest digest, String hostId) {
    var _ =
        BlobServiceGrpc.newBlockingStub(channel(Identity.CONTROL))
            .allowRead(
                AllowReadRequest.newBuilder()
                    .setDigest(digest.toString())
                    .setHostId(hostId)
                    .build());
    return peer();
  }

  /** Stores a kernel and a disk. */
  @CanIgnoreReturnValue
  public List<ImageFile> store(ByteString kernel, ByteString disk) {
    try (ClientStream<StoreBlobsResponse, ImportImageRequest> upload =
        ClientStream.open(BlobServiceGrpc.newStub(channel(Identity.CONTROL))::storeBlobs)) {
      var header = ImportImageHeader.newBuilder();
      header.addFilesBuilder().setRole(ImageFile.Role.KERNEL).setSizeBytes(kernel.size());
      header.addFilesBuilder().setRole(ImageFile.Role.DISK).setSizeBytes(disk.size());
      upload.send(ImportImageRequest.newBuilder().setHeader(header).build());
      upload.send(
          ImportImageRequest.newBuilder().setChunk(FileChunk.newBuilder().setData(kernel)).build());
      upload.send(
          ImportImageRequest.newBuilder()
              .setChunk(FileChunk.newBuilder().setFile(1).setData(disk))
              .build());
      upload.finishSending();
      return upload.expect("the answer").getFilesList();
    }
  }

  /** Returns the first assignment of a VM whose image this host has. */
  public Assignment.Builder newVm() {
    return Assignment.newBuilder()
        .setVmId(VM)
        .setName("web")
        .setEpoch(1)
        .setSpec(VmSpec.newBuilder().setCpus(1).setMemoryBytes(1 << 20).setStorageBytes(1 << 20))
        .addAllFiles(store(KERNEL, ByteString.copyFromUtf8("base")));
  }

  /** Gives the VM its next order. */
  public void give(Assignment.Builder vm, Order.Builder order) {
    vms.assign(vm.setGeneration(vm.getGeneration() + 1).setOrder(order).build());
  }

  /** Gives the VM its next order, and returns the report that ends it. */
  @CanIgnoreReturnValue
  public VmReport order(Assignment.Builder vm, Verb verb) {
    give(vm, Order.newBuilder().setVerb(verb));
    return awaitOrder(vm);
  }

  @CanIgnoreReturnValue
  public VmReport awaitOrder(Assignment.Builder vm) {
    return awaitReport(report -> report.getGeneration() == vm.getGeneration());
  }

  @CanIgnoreReturnValue
  public VmReport awaitState(State state) {
    return awaitReport(report -> report.getState() == state);
  }

  @CanIgnoreReturnValue
  public VmReport awaitReport(Predicate<VmReport> condition) {
    eventually().until(() -> !reports.isEmpty());
    return eventually().until(reports::getLast, condition);
  }

  /** Returns once all that was asked of the VM so far has been done. */
  public void settle() {
    // There is no epoch 0, so this only takes a turn on the VM's queue.
    vms.find(VM).orElseThrow().departure().holdInput(0);
  }

  /** Attaches to the VM's console from its start, and reads the confirmation. */
  public ClientStream<AttachResponse, AttachRequest> attach() {
    ClientStream<AttachResponse, AttachRequest> stream =
        ClientStream.open(ConsoleServiceGrpc.newStub(channel(Identity.CONTROL))::attach);
    stream.send(
        AttachRequest.newBuilder()
            .setOpen(AttachOpen.newBuilder().setVm("web").setFromOffset(0))
            .build());
    assertThat(stream.expect("attached").getAttached().getVmId()).isEqualTo(VM);
    return stream;
  }

  public MachineServiceGrpc.MachineServiceBlockingStub machines() {
    return MachineServiceGrpc.newBlockingStub(channel(Identity.CONTROL));
  }

  @CanIgnoreReturnValue
  public AskGuestResponse ask(String command, String arguments) {
    return machines()
        .askGuest(
            AskGuestRequest.newBuilder()
                .setVmId(VM)
                .setCommand(command)
                .setArguments(arguments)
                .build());
  }

  public static AttachRequest resize(int cols, int rows) {
    return AttachRequest.newBuilder()
        .setResize(WindowSize.newBuilder().setCols(cols).setRows(rows))
        .build();
  }

  public static AttachRequest input(String text) {
    return AttachRequest.newBuilder().setInput(ByteString.copyFromUtf8(text)).build();
  }

  @Override
  public void close() throws IOException {
    stop();
    driver.close();
  }

  private ManagedChannel channelTo(Peer peer) {
    return grpc.channel(peer.getAddress(), Identity.host(id), List.of(network));
  }
}
