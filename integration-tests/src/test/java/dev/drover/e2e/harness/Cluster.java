package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.MutualTls;
import dev.drover.v1.CollectGarbageRequest;
import dev.drover.v1.CollectGarbageResponse;
import dev.drover.v1.Driver;
import dev.drover.v1.Garbage;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.Host;
import dev.drover.v1.HostServiceGrpc;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;

/** A control plane and its hosts, as real processes. */
public final class Cluster implements AutoCloseable {
  public static final List<String> HOSTS = List.of("host-1", "host-2");
  public static final int HOST_CPUS = 8;

  private final Path directory;
  private final List<String> hosts;
  private final Servers servers;
  private final Thread onInterrupt;
  private final ClientSettings client;
  private final ManagedChannel channel;
  private final Map<String, Servers.Server> processes = new HashMap<>();

  /** Starts a dev cluster in a new directory under {@code parent}, with more in its environment. */
  public Cluster(Path parent, int hostCount, String driver, Map<String, String> environment)
      throws IOException {
    this(parent, hostCount, directory -> new DevServers(directory, hostCount, driver, environment));
  }

  Cluster(Path parent, int hostCount, Function<Path, Servers> serversIn) throws IOException {
    this.directory = Files.createTempDirectory(parent, "drover");
    this.hosts = HOSTS.subList(0, hostCount);
    this.servers = serversIn.apply(directory);
    // Servers and VMMs run in sessions of their own, which Ctrl+C does not reach.
    onInterrupt = new Thread(this::takeDown);
    Runtime.getRuntime().addShutdownHook(onInterrupt);
    processes.putAll(servers.up());
    client = SettingsFile.read(clientFile(), ClientSettings.class);
    channel = dial();
  }

  public Path clientFile() {
    return Servers.clientFile(directory);
  }

  public Credentials credentials() {
    return credentialsOf(client);
  }

  public ManagedChannel channel() {
    return channel;
  }

  /** Returns a new connection to the control plane, which the caller shuts down. */
  public ManagedChannel dial() {
    return dial(client, address("control"));
  }

  static ManagedChannel dial(ClientSettings client, String address) {
    return new MutualTls(credentialsOf(client)).channel(List.of(address), Identity.CONTROL);
  }

  public Vms vms() {
    return new Vms(channel);
  }

  public Images images() {
    return new Images(channel);
  }

  public Snapshots snapshots() {
    return new Snapshots(channel);
  }

  public Networks networks() {
    return new Networks(channel);
  }

  public GuestAgent guest(String vm) {
    return new GuestAgent(channel, vm);
  }

  /** Collects garbage on every host, and returns it. */
  @CanIgnoreReturnValue
  public List<Garbage> collectGarbage(boolean dryRun) {
    CollectGarbageResponse response = tryToCollectGarbage(dryRun);
    assertThat(response.getSkippedHostsMap()).isEmpty();
    return response.getGarbageList();
  }

  public CollectGarbageResponse tryToCollectGarbage(boolean dryRun) {
    return Vms.patient(HostServiceGrpc.newBlockingStub(channel))
        .collectGarbage(CollectGarbageRequest.newBuilder().setDryRun(dryRun).build());
  }

  public Host host(String name) {
    return Vms.patient(HostServiceGrpc.newBlockingStub(channel))
        .getHost(GetHostRequest.newBuilder().setHost(name).build());
  }

  public Driver driver() {
    return host("host-1").getDriver();
  }

  public Programs.Result drover(String... arguments) {
    return droverWithInput("", arguments);
  }

  public Programs.Result droverWithInput(String input, String... arguments) {
    return Programs.run(
        "drover", Map.of("DROVER_CONFIG", clientFile().toString()), input, arguments);
  }

  public String address(String process) {
    return process(process).address();
  }

  /** Returns the base URL of a process's HTTP listener. */
  public String web(String process) {
    return process(process).web();
  }

  public long pid(String process) {
    return process(process).pid();
  }

  public Path dataDirectory(String host) {
    return Servers.home(directory, host).resolve("data");
  }

  public Path settingsFile(String host) {
    return dataDirectory(host).resolveSibling("settings.yaml");
  }

  /** Returns the directory on a host's allow-list. */
  public Path sharedDirectory(String host) {
    return dataDirectory(host).resolveSibling("shared");
  }

  public Path blobOf(String host, String digest) {
    return dataDirectory(host).resolve("blobs/whole").resolve(BlobDigest.parse(digest).hex());
  }

  public Path directoryOf(Vm vm) {
    return dataDirectory(vm.getHost()).resolve("vms").resolve(vm.getId());
  }

  /** Ends the control plane or an agent with SIGKILL. */
  public void kill(String process) {
    Programs.kill(pid(process));
  }

  /** Starts whatever has died. */
  public void revive() {
    processes.putAll(servers.up());
    channel.resetConnectBackoff();
  }

  /** Returns the processes that work in a VM's directory, which are VMMs and their helpers. */
  public Set<Path> vmmDirectories() {
    Set<Path> found = new TreeSet<>();
    for (ProcessHandle process : ProcessHandle.allProcesses().toList()) {
      try {
        found.add(Files.readSymbolicLink(Path.of("/proc/" + process.pid() + "/cwd")));
      } catch (IOException _) {
        // It has ended, or is not ours.
      }
    }
    found.removeIf(
        path ->
            hosts.stream().noneMatch(host -> path.startsWith(dataDirectory(host).resolve("vms"))));
    return found;
  }

  /** Asserts that the VM's VMM and files are on its host, and nowhere else. */
  public void assertOnlyCopy(Vm vm) {
    eventually(
        () -> {
          assertThat(vmmDirectories()).containsExactly(directoryOf(vm));
          assertThat(vmDirectories()).containsExactly(directoryOf(vm));
          assertThat(hosts.stream().mapToInt(host -> host(host).getAllocated().getCpus()).sum())
              .isEqualTo(vm.getSpec().getCpus());
        });
  }

  /** Asserts that no VM, process, file or reservation is left. */
  public void assertEmpty() {
    eventually(
        () -> {
          assertThat(vms().list()).isEmpty();
          assertThat(vmmDirectories()).isEmpty();
          assertThat(vmDirectories()).isEmpty();
          assertThat(hosts)
              .allSatisfy(
                  host ->
                      assertThat(host(host).getAllocated()).isEqualTo(Room.getDefaultInstance()));
        });
  }

  void clear() {
    if (processes.values().stream().anyMatch(server -> !Programs.isAlive(server.pid()))) {
      revive();
    }
    vms().deleteAll();
    assertEmpty();
    snapshots().deleteAll();
    images().deleteAllButDemo();
  }

  public void printLogs() throws IOException {
    for (String name : new TreeSet<>(processes.keySet())) {
      List<String> lines = Files.readAllLines(Servers.home(directory, name).resolve("log"));
      System.err.println("--- the log of " + name);
      lines.subList(Math.max(0, lines.size() - 40), lines.size()).forEach(System.err::println);
    }
  }

  @Override
  public void close() throws IOException {
    Runtime.getRuntime().removeShutdownHook(onInterrupt);
    channel.shutdownNow();
    takeDown();
    assertThat(vmmDirectories()).isEmpty();
  }

  private List<Path> vmDirectories() throws IOException {
    List<Path> found = new ArrayList<>();
    for (String host : hosts) {
      found.addAll(DurableFiles.list(dataDirectory(host).resolve("vms")));
    }
    return found;
  }

  private Servers.Server process(String name) {
    return processes.get(name);
  }

  private void takeDown() {
    servers.down();
    try {
      DurableFiles.deleteTree(directory);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static Credentials credentialsOf(ClientSettings client) {
    return Credentials.fromPem(client.certificate(), client.key(), client.ca());
  }
}
