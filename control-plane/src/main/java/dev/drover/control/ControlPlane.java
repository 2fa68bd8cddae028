package dev.drover.control;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.control.api.ClusterApi;
import dev.drover.control.api.ConsoleApi;
import dev.drover.control.api.EventApi;
import dev.drover.control.api.GuestApi;
import dev.drover.control.api.HostApi;
import dev.drover.control.api.ImageApi;
import dev.drover.control.api.NetworkApi;
import dev.drover.control.api.OpenStreams;
import dev.drover.control.api.OperationApi;
import dev.drover.control.api.RequestValidator;
import dev.drover.control.api.SnapshotApi;
import dev.drover.control.api.VmApi;
import dev.drover.control.authority.CertificateAuthority;
import dev.drover.control.changes.Reconfigurations;
import dev.drover.control.console.ConsoleRelay;
import dev.drover.control.console.ConsoleTokens;
import dev.drover.control.console.LogRelay;
import dev.drover.control.garbage.BlobCollector;
import dev.drover.control.garbage.GarbageCollector;
import dev.drover.control.guest.Guests;
import dev.drover.control.hosts.Agents;
import dev.drover.control.hosts.HostChanges;
import dev.drover.control.hosts.HostLinks;
import dev.drover.control.hosts.Hosts;
import dev.drover.control.images.BlobFetcher;
import dev.drover.control.images.BlobLocator;
import dev.drover.control.images.Catalogue;
import dev.drover.control.images.Images;
import dev.drover.control.images.Intake;
import dev.drover.control.machines.Machines;
import dev.drover.control.membership.Enrollment;
import dev.drover.control.membership.Liveness;
import dev.drover.control.membership.SyncStreams;
import dev.drover.control.migration.Migrations;
import dev.drover.control.networks.Leases;
import dev.drover.control.networks.Networks;
import dev.drover.control.operations.OperationFeed;
import dev.drover.control.pulls.Pulls;
import dev.drover.control.relocation.Rebalancer;
import dev.drover.control.relocation.Relocations;
import dev.drover.control.snapshots.Copiers;
import dev.drover.control.snapshots.Exports;
import dev.drover.control.snapshots.Imports;
import dev.drover.control.snapshots.Saves;
import dev.drover.control.snapshots.Snapshots;
import dev.drover.control.snapshots.Starts;
import dev.drover.control.store.Retention;
import dev.drover.control.store.Store;
import dev.drover.control.tasks.Workers;
import dev.drover.control.vms.PendingVms;
import dev.drover.control.vms.Placements;
import dev.drover.control.vms.VmChanges;
import dev.drover.control.vms.VmClones;
import dev.drover.control.vms.VmCreates;
import dev.drover.control.vms.VmReports;
import dev.drover.control.vms.VmRestores;
import dev.drover.control.vms.VmUpdates;
import dev.drover.settings.TimeScale;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.websocket.ConsoleServer;
import dev.drover.websocket.Scope;
import dev.drover.websocket.WebSettings;
import io.grpc.BindableService;
import io.grpc.Server;
import io.grpc.ServerBuilder;
import io.grpc.ServerInterceptors;
import io.grpc.protobuf.services.HealthStatusManager;
import io.grpc.protobuf.services.ProtoReflectionServiceV1;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** A running control plane. Its constructor is the one place where the parts are wired together. */
final class ControlPlane implements AutoCloseable {
  private static final Duration RETENTION_PERIOD = Duration.ofMinutes(10);
  private static final Duration CALLS_GRACE = Duration.ofSeconds(2);

  private final Workers workers = new Workers();
  private final OpenStreams streams = new OpenStreams();
  private final HealthStatusManager health = new HealthStatusManager();
  private final TimeScale timeScale;
  private final Agents agents;
  private final @Nullable ConsoleServer web;
  private final Server server;

  /** Starts to serve on {@code listener}. The store stays the caller's to close, after this. */
  ControlPlane(
      ControlSettings settings,
      TimeScale timeScale,
      Store store,
      CertificateAuthority authority,
      RequestValidator validator,
      ServerBuilder<?> listener,
      Agents.Dialer dialer)
      throws IOException {
    this.timeScale = timeScale;
    agents = new Agents(store, dialer, timeScale);
    var links = new HostLinks();
    SchedulerSettings scheduler = settings.scheduler();
    var hosts = new Hosts(store, links, scheduler.packs());
    var hostChanges = new HostChanges(hosts);
    var feed = new OperationFeed(store);

    var leases = new Leases(links);
    var placements = new Placements(hosts, links, leases);
    var pending = new PendingVms(store, placements);
    var creates = new VmCreates(placements, leases);
    var changes = new VmChanges(placements, creates);
    var restores = new VmRestores(placements, changes);
    var reports = new VmReports(placements, changes, restores, feed);
    var migrations = new Migrations(store, hosts, placements, agents, feed, workers);
    var relocations = new Relocations(store, hosts, hostChanges, migrations);
    var rebalancer = new Rebalancer(store, hosts, relocations, scheduler.rebalanceThreshold());
    var relay = new ConsoleRelay(store, agents, timeScale);

    web = serveWeb(settings, authority, relay, timeScale);
    String webUrl = web == null ? null : web.url(settings.advertise().getFirst().host());
    var tokens = new ConsoleTokens(store, authority, webUrl);

    var collector = new BlobCollector(store, agents, links);
    var garbage = new GarbageCollector(store, agents, links, collector);
    var intake = new Intake(store, links, collector.guard());
    var images = new Images(store, agents, intake);
    var pulls = new Pulls(store, agents, intake, creates, feed, workers);
    var locator = new BlobLocator(store, agents);
    var fetcher = new BlobFetcher(store, agents, locator);
    var copiers = new Copiers(store, fetcher, feed, workers);
    var starts = new Starts(store, new VmClones(creates, leases), restores, pulls);

    var enrollment = new Enrollment(store, hosts, links, authority, settings.advertise());
    var liveness =
        new Liveness(store, hosts, links, agents, timeScale.apply(settings.unreachableAfter()));
    Consumer<String> onConnected =
        hostId -> {
          agents.reset(hostId);
          migrations.retryNow();
          collector.retryNow();
          copiers.retryNow();
          pulls.onHostConnected();
        };
    var sync =
        new SyncStreams(
            store, hosts, links, placements, reports, settings.heartbeatInterval(), onConnected);

    store.listen(feed::onEvent);
    store.listen(pending::onEvent);
    store.listen(relocations::onEvent);
    store.listen(pulls::onEvent);
    store.listen(collector::onEvent);
    store.update(Catalogue::fillInKinds);
    store.update(Saves::failInterrupted);
    copiers.resume();
    pulls.resume(timeScale.apply(settings.unreachableAfter()));

    List<BindableService> forClients =
        List.of(
            new VmApi(
                store,
                changes,
                new VmUpdates(hosts, placements, pending),
                pulls,
                migrations,
                starts,
                new Reconfigurations(placements, changes, leases),
                new Machines(store, agents),
                feed,
                streams),
            new NetworkApi(store, new Networks(links)),
            new HostApi(store, enrollment, garbage, hostChanges, relocations, rebalancer),
            new ImageApi(store, images, pulls, feed, validator, streams),
            new SnapshotApi(
                store,
                new Snapshots(copiers, collector::retryNow),
                new Saves(store, agents, intake, workers),
                copiers,
                new Exports(store, agents, intake, fetcher),
                new Imports(store, agents, intake, fetcher, validator::check),
                validator,
                streams),
            new OperationApi(
                store, changes, restores, pulls, migrations, relocations, copiers, feed, streams),
            new EventApi(store, streams),
            new GuestApi(new Guests(store, agents, timeScale), validator, streams),
            new ConsoleApi(relay, new LogRelay(store, agents), tokens, streams));
    for (BindableService service : forClients) {
      listener.addService(
          ServerInterceptors.intercept(Caller.admit(service, Identity.Kind.CLIENT), validator));
    }
    server =
        listener
            .addService(Caller.admit(health.getHealthService(), Identity.Kind.CLIENT))
            .addService(Caller.admit(ProtoReflectionServiceV1.newInstance(), Identity.Kind.CLIENT))
            .addService(
                Caller.admit(
                    new ClusterApi(enrollment, sync, locator, streams),
                    Identity.Kind.HOST,
                    Map.of(ClusterServiceGrpc.getJoinMethod(), Identity.Kind.JOIN)))
            .build()
            .start();

    pending.start(workers);
    collector.start(workers);
    garbage.start(workers, settings.gcInterval());
    liveness.start(workers);
    workers.every(
        RETENTION_PERIOD,
        "dropping what has expired",
        () -> {
          Retention.enforce(store);
          collector.retryNow();
        });
    migrations.resume();
    relocations.start(workers);
    if (scheduler.autoRebalance()) {
      rebalancer.automate(workers, scheduler.rebalanceCooldown());
    }
  }

  /** Stops without disturbing a guest or losing an operation: the next start goes on from here. */
  @Override
  public void close() {
    health.enterTerminalState();
    workers.close();
    server.shutdown();
    streams.endAll();
    if (web != null) {
      web.close();
    }
    try {
      server.awaitTermination(timeScale.apply(CALLS_GRACE).toNanos(), NANOSECONDS);
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
    server.shutdownNow();
    agents.close();
  }

  private static @Nullable ConsoleServer serveWeb(
      ControlSettings settings, CertificateAuthority authority, ConsoleRelay relay, TimeScale scale)
      throws IOException {
    WebSettings web = settings.web().orElse(null);
    if (web == null) {
      return null;
    }
    Credentials credentials =
        authority.issue(Identity.CONTROL, CertificateAuthority.LIFE, settings.names());
    return new ConsoleServer(
        web, Scope.CLUSTER, credentials, ConsoleServer.attaching(relay::serve), scale);
  }
}
