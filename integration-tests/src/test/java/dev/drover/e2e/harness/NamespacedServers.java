package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.util.Timestamps;
import dev.drover.settings.Address;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.Host;
import dev.drover.v1.HostServiceGrpc;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Servers on the machines of a {@link Lan}, set up with the commands that an operator uses. */
final class NamespacedServers implements Servers {
  private static final String CONTROL = "control";

  private final Path directory;
  private final Lan lan;
  private final String driver;
  private final Map<String, Process> running = new ConcurrentHashMap<>();
  private volatile Relay relay;

  NamespacedServers(Path directory, Lan lan, String driver) {
    this.directory = directory;
    this.lan = lan;
    this.driver = driver;
  }

  @Override
  public Map<String, Server> up() {
    ManagedChannel channel = startControlPlane();
    try {
      var _ =
          Concurrently.run(
              Cluster.HOSTS.size(), index -> startHost(Cluster.HOSTS.get(index), channel));
    } finally {
      channel.shutdownNow();
    }
    Map<String, Server> servers = new HashMap<>();
    running.forEach(
        (name, process) ->
            servers.put(
                name,
                new Server(
                    process.pid(), name.equals(CONTROL) ? relay.address() : addressOf(name), "")));
    return servers;
  }

  @Override
  public void down() {
    if (relay != null) {
      relay.destroy();
    }
    lan.destroy();
  }

  private ManagedChannel startControlPlane() {
    if (relay == null) {
      initialize();
    }
    if (!isRunning(CONTROL)) {
      running.put(CONTROL, launch(CONTROL, "serve"));
    }
    // A refused connection would make the channel back off.
    await(CONTROL, () -> assertThat(lan.machine(CONTROL).listensOn(portOf(CONTROL))).isTrue());
    return Cluster.dial(client(), relay.address());
  }

  private void initialize() {
    Path clientFile = Servers.clientFile(directory);
    configure(CONTROL, "advertise: ['%s']".formatted(addressOf(CONTROL)));
    run(CONTROL, "init", "--client-file", clientFile.toString());
    try {
      relay = new Relay(directory.resolve("relay.sock"), lan.machine(CONTROL), portOf(CONTROL));
      ClientSettings client = client();
      SettingsFile.write(
          clientFile,
          new ClientSettings(
              List.of(Address.parse(relay.address())),
              client.ca(),
              client.certificate(),
              client.key()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private Process startHost(String name, ManagedChannel channel) {
    if (!running.containsKey(name)) {
      configure(
          name,
          """
          advertise: '%s'
          name: %s
          run_dir: run
          driver: %s
          cpus: %d
          memory: 4G"""
              .formatted(addressOf(name), name, driver, Cluster.HOST_CPUS));
      run(
          name,
          "join",
          hosts(channel).createJoinToken(CreateJoinTokenRequest.getDefaultInstance()).getToken());
    }
    if (!isRunning(name)) {
      long since = Instant.now().toEpochMilli();
      running.put(name, launch(name, "serve"));
      await(
          name,
          () -> {
            Host host = hosts(channel).getHost(GetHostRequest.newBuilder().setHost(name).build());
            assertThat(host.getState()).isEqualTo(Host.State.READY);
            assertThat(Timestamps.toMillis(host.getConnectTime())).isGreaterThanOrEqualTo(since);
          });
    }
    return running.get(name);
  }

  /** A server listens on every address, so that only Drover's rules keep a guest from it. */
  private void configure(String name, String settings) {
    try {
      Files.createDirectories(Servers.home(directory, name));
      Files.writeString(
          fileOf(name, "settings.yaml"),
          """
          data_dir: data
          listen: '0.0.0.0:%d'
          web_listen: 'off'
          %s
          """
              .formatted(portOf(name), settings));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private void run(String name, String... arguments) {
    Process command = launch(name, arguments);
    eventually(() -> assertThat(command.isAlive()).as("%s on %s", arguments[0], name).isFalse());
    assertThat(command.exitValue()).as(() -> logOf(name)).isZero();
  }

  private Process launch(String name, String... arguments) {
    List<String> command = new ArrayList<>(List.of(arguments));
    command.addFirst(Programs.launcher(name.equals(CONTROL) ? "drover-control" : "drover-agent"));
    command.addAll(List.of("--config", fileOf(name, "settings.yaml").toString()));
    return lan.machine(name)
        .start(
            new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(ProcessBuilder.Redirect.appendTo(fileOf(name, "log").toFile())));
  }

  /** Waits until the assertions hold, but not for a server that has ended. */
  private void await(String name, Runnable assertions) {
    eventually(
        () -> {
          if (!isRunning(name)) {
            throw new IllegalStateException(name + " has ended:\n" + logOf(name));
          }
          assertions.run();
        });
  }

  private boolean isRunning(String name) {
    return running.containsKey(name) && Programs.isAlive(running.get(name).pid());
  }

  private String logOf(String name) {
    try {
      return Files.readString(fileOf(name, "log"));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private ClientSettings client() {
    return SettingsFile.read(Servers.clientFile(directory), ClientSettings.class);
  }

  private Path fileOf(String name, String file) {
    return Servers.home(directory, name).resolve(file);
  }

  private static HostServiceGrpc.HostServiceBlockingStub hosts(ManagedChannel channel) {
    return Vms.patient(HostServiceGrpc.newBlockingStub(channel));
  }

  private static String addressOf(String name) {
    return Lan.addressOf(name) + ":" + portOf(name);
  }

  private static int portOf(String name) {
    return name.equals(CONTROL) ? NamespacedCluster.CONTROL_PORT : NamespacedCluster.AGENT_PORT;
  }
}
