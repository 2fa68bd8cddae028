package dev.drover.agent;

import static java.util.Objects.requireNonNullElse;

import dev.drover.agent.attach.ConsoleEndpoint;
import dev.drover.agent.blobs.BlobEndpoint;
import dev.drover.agent.blobs.BlobFetcher;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.cluster.CertificateRenewal;
import dev.drover.agent.cluster.Membership;
import dev.drover.agent.cluster.Outbox;
import dev.drover.agent.cluster.SyncClient;
import dev.drover.agent.exports.ArchiveEndpoint;
import dev.drover.agent.host.AgentSettings;
import dev.drover.agent.host.DataDirectory;
import dev.drover.agent.host.Firmwares;
import dev.drover.agent.host.HostAbilities;
import dev.drover.agent.machines.MachineEndpoint;
import dev.drover.agent.migration.MigrationEndpoint;
import dev.drover.agent.network.HostNetworks;
import dev.drover.agent.paths.AllowedPaths;
import dev.drover.agent.paths.HostDevices;
import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.snapshots.BlobChecks;
import dev.drover.agent.snapshots.Platform;
import dev.drover.agent.snapshots.SnapshotHost;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.Hello;
import dev.drover.agent.v1.LocateBlobRequest;
import dev.drover.agent.v1.Peer;
import dev.drover.agent.vm.RunDirectory;
import dev.drover.agent.vm.VmEnvironment;
import dev.drover.agent.vm.VmRegistry;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.agent.vmm.cloudhypervisor.CloudHypervisorDriver;
import dev.drover.agent.vmm.qemu.QemuDriver;
import dev.drover.settings.Address;
import dev.drover.settings.TimeScale;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DirectoryLock;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.MutualTls;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.HostNetworking;
import dev.drover.websocket.ConsoleServer;
import dev.drover.websocket.Scope;
import dev.drover.websocket.WebSettings;
import io.grpc.ManagedChannel;
import io.grpc.Server;
import io.grpc.ServerInterceptors;
import io.grpc.StatusRuntimeException;
import io.grpc.protobuf.services.HealthStatusManager;
import io.grpc.protobuf.services.ProtoReflectionServiceV1;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One host's agent, with all of its parts wired together. Closing it leaves the guests running. */
final class Agent implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(Agent.class);
  private static final Duration LOCATE_TIMEOUT = Duration.ofSeconds(30);

  private final AgentSettings settings;
  private final TimeScale scale;
  private final InstantSource clock = InstantSource.system();
  private final Outbox outbox = new Outbox();
  private final DataDirectory data;
  private final MutualTls tls;
  private final ManagedChannel control;
  private final PeerChannels peers;
  private final HostAbilities.Choice choice;
  private final List<String> vmmFeatures;
  private final Set<Capability> driverCapabilities;
  private final Platform platform;
  private final DirectoryLock lock;
  private final BlobStore blobs;
  private final BlobFetcher fetcher;
  private final HostNetworks networks;
  private final VmRegistry vms;

  /** Opens the data directory and adopts the VMs in it. Nothing listens or connects yet. */
  Agent(AgentSettings settings, TimeScale scale) throws IOException, InterruptedException {
    this.settings = settings;
    this.scale = scale;
    data = new DataDirectory(settings.dataDirOrDefault());
    var run = new RunDirectory(settings.runDirOrDefault());
    Membership membership = Membership.read(data.identity());
    HostAbilities abilities = HostAbilities.probe(settings, scale);
    choice = abilities.choose(settings.driverOrDefault());
    platform = new Platform(abilities::versionOf, abilities.guestCpu());
    lock = data.lock();

    tls = new MutualTls(membership.credentials());
    control =
        tls.channel(
            membership.addresses().stream().map(Address::toString).toList(), Identity.CONTROL);
    peers = peer -> tls.channel(List.of(peer.getAddress()), Identity.host(peer.getHostId()));
    blobs = new BlobStore(data.blobs());
    blobs.onChange(outbox::blobsChanged);

    var timeouts = new VmmTimeouts(scale.apply(settings.socketWaitOrDefault()), scale);
    Firmwares firmwares = Firmwares.of(settings);
    VmmDriver cloudHypervisor =
        new CloudHypervisorDriver(
            abilities.cloudHypervisor().path(), firmwares.cloudHypervisor(), timeouts);
    VmmDriver qemu =
        new QemuDriver(
            abilities.qemu().path(), firmwares.qemu(), abilities.kvm().isGood(), timeouts);
    vmmFeatures = abilities.featuresOf(choice.driver());
    driverCapabilities = (choice.driver() == Driver.QEMU ? qemu : cloudHypervisor).capabilities();
    fetcher = new BlobFetcher(blobs, this::locate, peers);
    networks =
        HostNetworks.open(
            settings.networkSettings(),
            membership.hostId(),
            membership.addresses().stream().map(Address::host).toList(),
            scale);
    var environment =
        new VmEnvironment(
            kind -> kind == Driver.QEMU ? qemu : cloudHypervisor,
            choice.driver(),
            timeouts,
            scale.apply(settings.stopGraceOrDefault()),
            settings.consoleHistoryBytes(),
            run,
            blobs,
            fetcher,
            new SnapshotHost(blobs, fetcher, new BlobChecks(blobs), platform, scale),
            networks,
            new HostDevices(new AllowedPaths(settings.allowedPathsOrDefault())),
            clock,
            outbox::report,
            outbox::tell);
    vms = VmRegistry.open(data.vms(), data.tombstones(), environment);
  }

  /** Listens, and keeps in touch with the control plane, until the process ends. */
  void serve() throws IOException, InterruptedException {
    Consumer<Credentials> present = tls::present;
    WebSettings web = settings.web().orElse(null);
    if (web != null) {
      present = present.andThen(serveWeb(web)::present);
    }
    Address listen = settings.listenOrDefault();
    Server server = listen(listen);
    Address address =
        requireNonNullElse(settings.advertise(), new Address(listen.host(), server.getPort()));
    HostNetworking networking = networks.describe();
    Hello.Builder hello =
        Hello.newBuilder()
            .setAddress(address.toString())
            .putAllLabels(settings.labelsOrDefault())
            .setCapacity(
                settings.capacity().toBuilder()
                    .setDiskBytes(settings.diskCapacity(data.totalBytes())))
            .setDriver(choice.driver())
            .setDriverReason(choice.reason())
            .setVmmVersion(choice.version())
            .setCpu(platform.cpu())
            .setAgentVersion(Main.version())
            .addAllVmmFeatures(vmmFeatures)
            .addAllCapabilities(
                driverCapabilities.stream().filter(this::hasWhatItTakes).sorted().toList())
            .setNetworking(networking);
    if (!networking.getProblem().isEmpty()) {
      log.info("No VM here can have a NIC: {}", networking.getProblem());
    }
    log.info(
        "Serving on {} with {} {}: {}",
        address,
        choice.driver(),
        choice.version(),
        choice.reason());
    Thread.ofVirtual()
        .name("sync")
        .start(
            new SyncClient(control, hello.build(), vms, blobs, networks, outbox, data::freeBytes)
                ::run);
    Thread.ofVirtual()
        .name("renewal")
        .start(new CertificateRenewal(data.identity(), control, present, clock, scale)::run);
    server.awaitTermination();
  }

  void shutDownGuests() {
    vms.shutDownGuests();
  }

  @Override
  public void close() {
    control.shutdownNow();
    vms.close();
    networks.close();
    lock.close();
  }

  private boolean hasWhatItTakes(Capability capability) {
    return switch (capability) {
      case NETWORKS, NIC_RATE_LIMITS -> networks.describe().getProblem().isEmpty();
      case CORE_DUMP ->
          choice.driver() == Driver.QEMU
              || vmmFeatures.contains(CloudHypervisorDriver.CORE_DUMP_FEATURE);
      default -> true;
    };
  }

  private Server listen(Address address) {
    var limits =
        new MigrationEndpoint.Limits(scale.apply(settings.migrationTimeoutOrDefault()), scale);
    try {
      return tls.server(new InetSocketAddress(address.host(), address.port()))
          .addService(BlobEndpoint.serving(blobs, fetcher, clock))
          .addService(MigrationEndpoint.serving(vms, peers, limits))
          .addService(ConsoleEndpoint.serving(vms))
          .addService(MachineEndpoint.serving(vms))
          .addService(ArchiveEndpoint.serving(blobs, settings.allowedPathsOrDefault()))
          .addService(new HealthStatusManager().getHealthService())
          .addService(ProtoReflectionServiceV1.newInstance())
          .build()
          .start();
    } catch (IOException e) {
      String cause =
          requireNonNullElse(requireNonNullElse(e.getCause(), e).getMessage(), "no such address");
      throw new DroverException(
          ErrorReason.IO_FAILED,
          "cannot listen on %s (%s); change the listen setting".formatted(address, cause),
          e);
    }
  }

  /** The web server has checked its own clients, so it attaches as the control plane would. */
  private ConsoleServer serveWeb(WebSettings web) throws IOException {
    var consoles =
        ServerInterceptors.intercept(
            ConsoleEndpoint.serving(vms), Caller.identifiedBy((_, _) -> Identity.CONTROL));
    Credentials credentials = Membership.read(data.identity()).credentials();
    return new ConsoleServer(web, Scope.HOST, credentials, consoles, scale);
  }

  private Peer locate(BlobDigest digest) {
    try {
      return ClusterServiceGrpc.newBlockingStub(control)
          .withWaitForReady()
          .withDeadlineAfter(scale.apply(LOCATE_TIMEOUT))
          .locateBlob(LocateBlobRequest.newBuilder().setDigest(digest.toString()).build());
    } catch (StatusRuntimeException e) {
      throw DroverException.from(e);
    }
  }
}
