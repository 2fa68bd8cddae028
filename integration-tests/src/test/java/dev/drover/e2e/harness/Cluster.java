package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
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
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** A control plane and its hosts, as real processes made by {@code drover dev up}. */
public final class Cluster implements AutoCloseable {
  public static final List<String> HOSTS = List.of("host-1", "host-2");
  public static final int HOST_CPUS = 8;

  private final Path directory;
  private final List<String> hosts;
  private final Map<String, String> environment;
  private final Thread onInterrupt = new Thread(this::takeDown);
  private final ClientSettings client;
  private final ManagedChannel channel;
  private final Map<String, JsonNode> processes = new HashMap<>();

  /** Starts a cluster in a new directory under {@code parent}, with more in its environment. */
  public Cluster(Path parent, int hostCount, String driver, Map<String, String> environment)
      throws IOException {
    this.directory = Files.createTempDirectory(parent, "drover");
    this.hosts = HOSTS.subList(0, hostCount);
    this.environment = environment;
    up(
        "--hosts=" + hostCount,
        "--driver=" + driver,
        "--host-cpus=" + HOST_CPUS,
        "--host-memory=4G");
    // The servers run in sessions of their own, which Ctrl+C does not reach.
    Runtime.getRuntime().addShutdownHook(onInterrupt);
    client = SettingsFile.read(clientFile(), ClientSettings.class);
    channel = dial();
  }

  public Path clientFile() {
    return directory.resolve("client.yaml");
  }

  public Credentials credentials() {
    return Credentials.fromPem(client.certificate(), client.key(), client.ca());
  }

  public ManagedChannel channel() {
    return channel;
  }

  /** Returns a new connection to the control plane, which the caller shuts down. */
  public ManagedChannel dial() {
    return new MutualTls(credentials()).channel(List.of(address("control")), Identity.CONTROL);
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
    return process(process).path("address").asText();
  }

  /** Returns the base URL of a process's HTTP listener. */
  public String web(String process) {
    return process(process).path("web").asText();
  }

  public long pid(String process) {
    return process(process).path("pid").asLong();
  }

  public Path dataDirectory(String host) {
    return directory.resolve("hosts").resolve(host).resolve("data");
  }

  public Path settingsFile(String host) {
    return dataDirectory(host).resolveSibling("settings.yaml");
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
    up();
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
    if (Stream.concat(Stream.of("control"), hosts.stream())
        .anyMatch(name -> !Programs.isAlive(pid(name)))) {
      revive();
    }
    vms().deleteAll();
    assertEmpty();
    snapshots().deleteAll();
    images().deleteAllButDemo();
  }

  void printLogs() throws IOException {
    for (String part :
        Stream.concat(Stream.of("control"), hosts.stream().map("hosts/"::concat)).toList()) {
      List<String> lines = Files.readAllLines(directory.resolve(part).resolve("log"));
      System.err.println("--- the log of " + part);
      lines.subList(Math.max(0, lines.size() - 40), lines.size()).forEach(System.err::println);
    }
  }

  @Override
  public void close() throws IOException {
    Runtime.getRuntime().removeShutdownHook(onInterrupt);
    channel.shutdownNow();
    takeDown();
    assertThat(vmmDirectories()).isEmpty();
    DurableFiles.deleteTree(directory);
  }

  private List<Path> vmDirectories() throws IOException {
    List<Path> found = new ArrayList<>();
    for (String host : hosts) {
      found.addAll(DurableFiles.list(dataDirectory(host).resolve("vms")));
    }
    return found;
  }

  private JsonNode process(String name) {
    return processes.get(name);
  }

  private void up(String... options) {
    String[] command =
        Stream.concat(
                Stream.of("dev", "up", "--dir=" + directory, "--format=json"), Stream.of(options))
            .toArray(String[]::new);
    try {
      new ObjectMapper()
          .readTree(Programs.run("drover", environment, "", command).succeeded())
          .forEach(process -> processes.put(process.path("name").asText(), process));
    } catch (JsonProcessingException e) {
      throw new AssertionError(e);
    }
  }

  private void takeDown() {
    Programs.run("drover", "dev", "down", "--purge", "--dir=" + directory).succeeded();
  }
}
