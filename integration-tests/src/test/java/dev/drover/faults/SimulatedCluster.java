package dev.drover.faults;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.stored.Custody;
import dev.drover.agent.testing.TestHost;
import dev.drover.control.InProcessControlPlane;
import dev.drover.transport.files.DurableFiles;
import dev.drover.v1.Host;
import dev.drover.v1.Room;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;

/** The real control plane, two real agents and one VM in this JVM. Only the VMMs are fake. */
final class SimulatedCluster implements Fault.Target, AutoCloseable {
  private static final List<String> HOSTS = List.of("a", "b");
  private static final Path MEMORY_FILE_SYSTEM = Path.of("/dev/shm");
  private static final long ROOM_NEEDED = 1L << 30;

  private final Path directory = newDirectory();
  private final Guest guest = new Guest();
  private final Map<String, SimulatedHost> hosts = new TreeMap<>();
  private final Network network = new Network(this::passing);
  private final Set<String> hostsThatLostACopy = ConcurrentHashMap.newKeySet();
  private final SimulatedClient client = new SimulatedClient(() -> this.control.admin());
  private final String vmId;
  private final Room roomOfVm;
  private final Set<String> filesOfVm;
  private volatile InProcessControlPlane control;
  private volatile Network.Port controlPort;
  private volatile Optional<Round> round = Optional.empty();

  SimulatedCluster() throws IOException {
    startControlPlane();
    for (String name : HOSTS) {
      hosts.put(
          name,
          new SimulatedHost(
              name, client.join(name, control::channel), directory.resolve(name), guest));
    }
    mend();
    Vm vm = client.createVm(TestHost.KERNEL);
    vmId = vm.getId();
    roomOfVm = client.host(vm.getHost()).getAllocated();
    filesOfVm = host(vm.getHost()).files();
    // From here on, both hosts have the image.
    migrate(otherThan(vm.getHost()));
  }

  static String otherThan(String host) {
    return HOSTS.get(1 - HOSTS.indexOf(host));
  }

  Guest guest() {
    return guest;
  }

  SimulatedClient client() {
    return client;
  }

  /** Tells a round, or nobody, of each step from now on. */
  void follow(Optional<Round> next) {
    round = next;
  }

  @Override
  public void killAgent(String host) throws IOException {
    host(host).killAgent();
  }

  @Override
  public void killVmm(String host) {
    host(host)
        .vmm()
        .filter(GuestVmm::isAlive)
        .ifPresent(
            vmm -> {
              boolean whole = !recordOn(host).isAt(Custody.Stage.EXPECTED);
              vmm.die();
              if (whole) {
                hostsThatLostACopy.add(host);
              }
            });
  }

  @Override
  public void killControlPlane() {
    if (hasControlPlane()) {
      controlPort.silence();
      control.stopStoring();
      controlPort.reset();
      control.close();
    }
  }

  @Override
  public void cut(String one, String other) {
    network.cut(one, other);
  }

  boolean hasControlPlane() {
    return controlPort != null && !controlPort.isSilent();
  }

  void startControlPlane() throws IOException {
    if (!hasControlPlane()) {
      Network.Port port = network.plug(Fault.CONTROL);
      control = new InProcessControlPlane(directory, host -> port.to(host.getName()));
      controlPort = port;
    }
  }

  void startAgent(String host) throws IOException {
    host(host).startAgent(network, step -> round.ifPresent(current -> current.reached(step)));
  }

  void mendLinks() {
    network.mend();
  }

  /** Mends every link, starts whatever is dead, and waits until the hosts are connected. */
  void mend() throws IOException {
    mendLinks();
    startControlPlane();
    for (String host : HOSTS) {
      startAgent(host);
    }
    Soon.until("both hosts are connected", () -> network.syncedHosts() == HOSTS.size());
  }

  void trapHandover(String source) {
    AgentLife agent = host(source).agent();
    agent
        .vm(vmId)
        .ifPresent(
            vm -> new HandoverTrap(agent, vm.guestAgent(), host(source).directoryOf(vmId)).set());
  }

  /** Returns whether the agents that live have done all that they can do by themselves. */
  boolean areHostsIdle() {
    return !network.carriesTransfer()
        && HOSTS.stream()
            .noneMatch(
                host -> !host(host).agent().isDead() && recordOn(host).isAt(Custody.Stage.SENDING));
  }

  /** Returns whether a VMM was killed there while it had the whole guest. */
  boolean hasLostACopy(String host) {
    return hostsThatLostACopy.contains(host);
  }

  /** Asserts that the VM is reported as crashed on a host, with its disk whole. */
  void assertCrashedOn(String host) throws IOException {
    assertSettled(host, Vm.State.CRASHED, List.of());
    guest.inspect(host(host).vmm().orElseThrow().disk());
    guest.assertUnharmed();
  }

  /** Asserts that one copy runs, with all that it has flushed, and that nothing else is left. */
  void assertRunsOn(String host) throws IOException {
    assertSettled(host, Vm.State.RUNNING, List.of(host));
    assertThat(client.vm().getStateReason()).as("what is wrong with the VM").isEmpty();
    guest.inspect(host(host).vmm().orElseThrow().disk());
    guest.assertUnharmed();
  }

  /** Migrates with no fault. That ends the last VMM which a dead agent knew. */
  void migrate(String destination) throws IOException {
    client.awaitSuccess(client.beginMigration(destination));
    assertRunsOn(destination);
    hostsThatLostACopy.clear();
    hosts.values().forEach(SimulatedHost::buryDeadAgents);
    guest.forgetTheDead();
  }

  @Override
  public void close() throws IOException {
    round = Optional.empty();
    killControlPlane();
    for (SimulatedHost host : hosts.values()) {
      host.killAgent();
    }
    vmmProcesses().forEach(ProcessHandle::destroyForcibly);
    guest.close();
    hosts.values().forEach(SimulatedHost::buryDeadAgents);
    DurableFiles.deleteTree(directory);
  }

  private void assertSettled(String owner, Vm.State state, List<String> running) {
    Soon.until("both hosts know the outcome", () -> !control.hasMigrations());
    Soon.holds(
        () -> {
          Vm vm = client.vm();
          assertThat(vm.getHost()).isEqualTo(owner);
          assertThat(vm.getState()).as(vm.getStateReason()).isEqualTo(state);
          assertThat(guest.work()).as("the hosts on which the guest runs").isEqualTo(running);
          assertThat(vmmProcesses()).as("the VMMs").hasSameSizeAs(running);
          for (String name : HOSTS) {
            boolean owns = name.equals(owner);
            Host host = client.host(name);
            assertThat(host.getAllocated())
                .as("the room held on " + name)
                .isEqualTo(owns ? roomOfVm : Room.getDefaultInstance());
            assertThat(host.getVmCount()).isEqualTo(owns ? 1 : 0);
            assertThat(host.getStrayVmIdsList()).isEmpty();
            assertThat(host(name).files())
                .as("the files on " + name)
                .isEqualTo(owns ? filesOfVm : Set.of());
          }
        });
  }

  private List<ProcessHandle> vmmProcesses() {
    return ProcessHandle.current().children().filter(this::worksHere).toList();
  }

  private boolean worksHere(ProcessHandle process) {
    try {
      return Files.readSymbolicLink(Path.of("/proc/" + process.pid() + "/cwd"))
          .startsWith(directory);
    } catch (IOException _) {
      return false; // It has ended.
    }
  }

  private void passing(Object message, String callee) {
    round.ifPresent(current -> current.passing(message, callee));
  }

  private StoredRecord recordOn(String host) {
    return StoredRecord.in(host(host).directoryOf(vmId));
  }

  private SimulatedHost host(String name) {
    return hosts.get(name);
  }

  /** Prefers a file system on which the many syncs cost nothing. */
  private static Path newDirectory() throws IOException {
    boolean inMemory =
        Files.isWritable(MEMORY_FILE_SYSTEM)
            && Files.getFileStore(MEMORY_FILE_SYSTEM).getUsableSpace() > ROOM_NEEDED;
    Path parent = inMemory ? MEMORY_FILE_SYSTEM : Path.of(System.getProperty("java.io.tmpdir"));
    return Files.createTempDirectory(parent, "drover").toRealPath();
  }
}
