package dev.drover.faults;

import dev.drover.agent.cluster.SyncClient;
import dev.drover.agent.network.Topology;
import dev.drover.agent.testing.FakeDriver;
import dev.drover.agent.testing.TestHost;
import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.ClusterServiceGrpc;
import dev.drover.agent.v1.Hello;
import dev.drover.agent.v1.LocateBlobRequest;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.agent.vm.ManagedVm;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.control.InProcessControlPlane;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Room;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/**
 * The real logic of an agent, from its start until it is killed.
 *
 * <p>Threads cannot be killed, so a kill takes away all that they could act through, and tells them
 * nothing until then:
 *
 * <ul>
 *   <li>its messages are lost;
 *   <li>the VM's queue, which alone writes the record and signals the VMM, is closed; or, if it is
 *       in the middle of a task at a {@link Step}, stays there;
 *   <li>the link through which it sees the host's directory is turned to an empty one.
 * </ul>
 */
final class AgentLife {
  private static final Room CAPACITY =
      Room.newBuilder().setCpus(1).setMemoryBytes(1L << 30).build();

  private final SimulatedHost host;
  private final Path directory;
  private final Consumer<Step> steps;
  private final InProcessGrpc grpc = new InProcessGrpc();
  private final CompletableFuture<Boolean> burial = new CompletableFuture<>();
  private final TestHost agent;
  private final Network.Port port;
  private final Thread sync;
  private volatile boolean serving;
  private boolean dead;
  private boolean queueAtRest;

  /** Starts an agent, whose own files go to the new {@code directory}. */
  AgentLife(SimulatedHost host, Path directory, Network network, Consumer<Step> steps)
      throws IOException {
    this.host = host;
    this.directory = Files.createDirectory(directory);
    this.steps = steps;
    Files.createSymbolicLink(directory.resolve(host.id()), host.directory());
    agent = new TestHost(grpc, directory, host.id(), new GuestDriver());
    port = network.plug(host.name());
    agent.network = port.to(SimulatedCluster.otherThan(host.name()));
    ManagedChannel control =
        grpc.channel(
            InProcessControlPlane.ADDRESS,
            Identity.host(host.id()),
            List.of(port.to(Fault.CONTROL)));
    agent.locator =
        digest ->
            ClusterServiceGrpc.newBlockingStub(control)
                .locateBlob(LocateBlobRequest.newBuilder().setDigest(digest.toString()).build());
    Hello hello =
        Hello.newBuilder()
            .setAddress(agent.peer().getAddress())
            .setCapacity(CAPACITY)
            .setDriver(Driver.QEMU)
            .setVmmVersion("7.2.0")
            .setCpu(TestHost.CPU)
            .build();
    serving = true;
    sync =
        Thread.startVirtualThread(
            new SyncClient(
                    control,
                    hello,
                    agent.vms(),
                    agent.blobs,
                    new NoTopology(),
                    agent.outbox,
                    () -> Long.MAX_VALUE)
                ::run);
  }

  Optional<ManagedVm> vm(String id) {
    return agent.vms().find(id);
  }

  synchronized boolean isDead() {
    return dead;
  }

  /** Takes a step on a thread other than the queue's. A dead agent gets no further. */
  void pass(Step step) {
    if (!isDead()) {
      steps.accept(step);
    }
    if (isDead()) {
      throw awaitBurial();
    }
  }

  /** Takes a step in the middle of a task of the VM's queue. A dead agent gets no further. */
  void passOnQueue(Step step) {
    if (!serving) {
      return;
    }
    restQueue();
    pass(step);
    synchronized (this) {
      if (!dead) {
        queueAtRest = false;
        return;
      }
    }
    throw awaitBurial();
  }

  /** Ends the agent as SIGKILL does. Its VMM lives on. */
  void kill() throws IOException {
    port.silence();
    synchronized (this) {
      dead = true;
    }
    Thread.startVirtualThread(
        () -> {
          agent.vms().close();
          restQueue();
        });
    Soon.until("the queue of a killed agent is at rest", this::isQueueAtRest);
    Path elsewhere =
        Files.createSymbolicLink(
            directory.resolve("link"), Files.createDirectory(directory.resolve("void")));
    Files.move(elsewhere, directory.resolve(host.id()), StandardCopyOption.ATOMIC_MOVE);
    host.vmm().ifPresent(GuestVmm::close);
    port.reset();
    agent.stopServing();
    sync.interrupt();
  }

  /** Lets a dead agent's threads run out. Every VMM that it knew must have ended. */
  void bury() {
    burial.complete(true);
    agent.stop();
    grpc.afterEach(null);
  }

  private synchronized void restQueue() {
    queueAtRest = true;
  }

  private synchronized boolean isQueueAtRest() {
    return queueAtRest;
  }

  private DroverException awaitBurial() {
    burial.join();
    return new DroverException(ErrorReason.OPERATION_CANCELLED, "this agent was killed");
  }

  private final class GuestDriver extends FakeDriver {
    @Override
    public List<String> command(Machine machine, Origin origin) {
      return IdleProcess.COMMAND;
    }

    @Override
    public void prepareDirectory(Machine machine) throws IOException {
      Files.deleteIfExists(machine.resolve(Machine.API_SOCKET));
      host.launch(machine);
    }

    @Override
    public Vmm connect(Machine machine, VmmListener events) {
      GuestVmm vmm = host.vmm().orElseThrow();
      vmm.serve(AgentLife.this);
      passOnQueue(Step.LAUNCHING);
      return vmm;
    }
  }

  private static final class NoTopology implements Topology {
    @Override
    public void update(NetworkMembers members) {}

    @Override
    public void update(ClusterAddresses cluster) {}
  }
}
