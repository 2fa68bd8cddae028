package dev.drover.cli.dev;

import com.google.protobuf.util.Timestamps;
import dev.drover.cli.image.ImageUpload;
import dev.drover.cli.invocation.Invocation;
import dev.drover.settings.Address;
import dev.drover.settings.Choices;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.GuestTraits;
import dev.drover.v1.Host;
import dev.drover.v1.ImageFile.Role;
import dev.drover.v1.ImportImageHeader;
import dev.drover.v1.ListHostsRequest;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.BooleanSupplier;

/**
 * One run of {@code dev up}. Each step is skipped where its work is already done, so the same steps
 * make a cluster, add hosts to it, and restart whatever has died.
 */
final class Startup {
  private static final Duration START_TIMEOUT = Duration.ofSeconds(90);
  private static final Path DATA = Path.of("data");
  private static final String DEMO = "demo";
  private static final Address CONTROL_WEB = new Address("127.0.0.1", 8890);
  private static final Address ANY_PORT = new Address("127.0.0.1", 0);

  private record ControlSettings(
      Path dataDir, Address listen, Address webListen, Boolean webAnonymous) {}

  private final Invocation invocation;
  private final DevCluster dev;
  private final HostOptions options;
  private final Ports ports;
  private final Queue<Server> made = new ConcurrentLinkedQueue<>();
  private final Queue<Server> started = new ConcurrentLinkedQueue<>();

  Startup(Invocation invocation, DevCluster dev, HostOptions options, Ports ports) {
    this.invocation = invocation;
    this.dev = dev;
    this.options = options;
    this.ports = ports;
  }

  /** Brings the cluster up, or else stops what it started and removes what it made. */
  void run() throws IOException, InterruptedException {
    boolean isNew = !dev.exists();
    if (isNew) {
      requireAbsent(dev.control().directory());
      requireAbsent(dev.clientFile());
    }
    try {
      startControlPlane();
      configureHosts();
      invocation.stdio().status("Starting the hosts");
      DevCluster.inParallel(dev.hosts(), this::startHost);
      importDemo();
    } catch (IOException | InterruptedException | RuntimeException e) {
      undo(isNew);
      throw e;
    }
    for (Server server : dev.hosts()) {
      Host host = describe(server);
      invocation
          .stdio()
          .notice(
              "%s uses %s: %s"
                  .formatted(
                      host.getName(), Choices.format(host.getDriver()), host.getDriverReason()));
    }
  }

  private void startControlPlane() throws IOException, InterruptedException {
    invocation.stdio().status("Starting the control plane");
    Server control = dev.control();
    if (control.process().isEmpty()) {
      Address address = ports.claim(control.address());
      if (!control.isConfigured()) {
        make(control, new ControlSettings(DATA, address, ports.claim(CONTROL_WEB), true));
      } else {
        reclaimWeb(control);
        if (!address.equals(control.address())) {
          move(control, address);
          followControlPlaneTo(address);
        }
      }
      if (Files.notExists(dev.clientFile())) {
        control.run("init", "--client-file", dev.clientFile().toString());
      }
      start(control);
    }
    // The first call waits for the listener, since a refused one would make the channel back off.
    Address address = control.address();
    await(control, () -> Ports.isListening(address));
    // A server that has only just started can be too slow for its first TLS handshake.
    var _ =
        invocation
            .connect(dev.clientFile())
            .hosts()
            .withWaitForReady()
            .listHosts(ListHostsRequest.getDefaultInstance());
  }

  /** An agent learns the control plane's address when it joins, so each has to join again. */
  private void followControlPlaneTo(Address address) throws IOException, InterruptedException {
    if (Files.exists(dev.clientFile())) {
      ClientSettings client = SettingsFile.read(dev.clientFile(), ClientSettings.class);
      SettingsFile.write(
          dev.clientFile(),
          new ClientSettings(List.of(address), client.ca(), client.certificate(), client.key()));
    }
    for (Server host : dev.hosts()) {
      host.stop();
      Files.deleteIfExists(joinedMark(host));
    }
  }

  private void configureHosts() throws IOException {
    List<Server> existing = dev.hosts();
    if (!existing.isEmpty() && options.hasSettings()) {
      invocation
          .stdio()
          .notice(
              "Hosts that exist keep their settings, such as "
                  + existing.getFirst().settingsFile());
    }
    for (Server host : existing) {
      if (host.process().isEmpty()) {
        reclaimWeb(host);
        Address address = ports.claim(host.address());
        if (!address.equals(host.address())) {
          move(host, address);
        }
      }
    }
    for (int number = 1; number <= options.countGiven(existing.size()); number++) {
      Server host = dev.host("host-" + number);
      if (!host.isConfigured()) {
        requireAbsent(host.directory());
        Address address = ports.claim(host.address());
        make(host, options.settings(host.name(), DATA, address, ports.claim(ANY_PORT)));
        DurableFiles.createDirectories(host.directory().resolve(HostOptions.SHARED));
      }
    }
  }

  private void startHost(Server host) throws IOException, InterruptedException {
    if (host.process().isEmpty()) {
      if (Files.notExists(joinedMark(host))) {
        var request = CreateJoinTokenRequest.getDefaultInstance();
        host.run("join", invocation.cluster().hosts().createJoinToken(request).getToken());
        Files.createFile(joinedMark(host));
      }
      start(host);
    }
    Instant since = Collections.max(List.of(host.startTime(), dev.control().startTime()));
    await(host, () -> isConnected(describe(host), since));
  }

  /** READY alone could be what the control plane remembers from before either restarted. */
  private static boolean isConnected(Host host, Instant since) {
    return host.getState() == Host.State.READY
        && Timestamps.toMillis(host.getConnectTime()) >= since.toEpochMilli();
  }

  private void importDemo() throws IOException {
    try {
      var _ =
          invocation
              .cluster()
              .images()
              .getImage(GetImageRequest.newBuilder().setImage(DEMO).build());
      return;
    } catch (StatusRuntimeException e) {
      if (DroverException.from(e).reason() != ErrorReason.RESOURCE_NOT_FOUND) {
        throw e;
      }
    }
    var guest = GuestTraits.newBuilder().setCmdline("quiet").setVirtioConsole(true);
    var upload =
        new ImageUpload(
            invocation, ImportImageHeader.newBuilder().setName(DEMO).setGuest(guest).build());
    upload.add(Role.KERNEL, dev.installation().demoFile("kernel"));
    upload.add(Role.INITRD, dev.installation().demoFile("initrd"));
    upload.add(Role.DISK, dev.installation().demoFile("disk"));
    var _ = upload.send();
  }

  /** A host that has joined an older cluster is kept, since the control plane now knows it. */
  private void undo(boolean isNew) throws IOException, InterruptedException {
    DevCluster.inParallel(List.copyOf(started), Server::stop);
    dev.delete(
        made.stream().filter(server -> isNew || Files.notExists(joinedMark(server))).toList());
  }

  private void make(Server server, Record settings) throws IOException {
    made.add(server);
    DurableFiles.createDirectories(server.directory());
    SettingsFile.write(server.settingsFile(), settings);
  }

  private void move(Server server, Address address) throws IOException {
    tellOfMove(server, server.address(), address);
    server.moveTo(address);
  }

  private void reclaimWeb(Server server) throws IOException {
    Address wanted = server.webAddress().orElse(null);
    if (wanted != null) {
      Address address = ports.claim(wanted);
      if (!address.equals(wanted)) {
        tellOfMove(server, wanted, address);
        server.moveWebTo(address);
      }
    }
  }

  private void tellOfMove(Server server, Address from, Address to) {
    invocation.stdio().notice("%s is taken, so %s moves to %s".formatted(from, server.name(), to));
  }

  private void start(Server server) throws IOException {
    started.add(server);
    server.start();
  }

  private void await(Server server, BooleanSupplier ready) throws InterruptedException {
    BooleanSupplier readyOrDead =
        () -> {
          server.requireRunning();
          return ready.getAsBoolean();
        };
    if (!Polling.until(dev.timeScale().apply(START_TIMEOUT), readyOrDead)) {
      throw server.timedOut("start");
    }
  }

  private Host describe(Server host) {
    return invocation
        .cluster()
        .hosts()
        .getHost(GetHostRequest.newBuilder().setHost(host.name()).build());
  }

  private static Path joinedMark(Server host) {
    return host.directory().resolve("joined");
  }

  private static void requireAbsent(Path path) {
    if (Files.exists(path)) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          path + " exists, and is not part of a dev cluster; move it, or choose another --dir");
    }
  }
}
