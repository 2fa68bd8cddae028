package dev.drover.faults;

import dev.drover.agent.console.ConsolePort;
import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.VmmLink;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ErrorReason;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * A VMM with one copy of the {@link Guest}, whose memory is a number. Like Cloud Hypervisor, it
 * resumes by itself when the relay of a send closes, and only its process's state holds it back.
 */
final class GuestVmm extends FakeVmm {
  private static final int CONFIRMED = 1;

  private final Guest guest;
  private final String host;
  private final Path disk;
  private volatile AgentLife agent;
  private volatile Optional<IdleProcess> process = Optional.empty();
  private volatile long number;
  private volatile boolean arriving;
  private volatile Relay relay = new Relay();

  GuestVmm(Machine machine, Guest guest, String host) throws IOException {
    super(inRealDirectory(machine));
    this.guest = guest;
    this.host = host;
    disk = machine.resolve(machine.ownDisks().getFirst().file()).toRealPath();
  }

  String host() {
    return host;
  }

  Path disk() {
    return disk;
  }

  /** Returns the guest's next number. */
  long count() {
    long next = number + 1;
    number = next;
    return next;
  }

  void serve(AgentLife connecting) {
    agent = connecting;
    process = ProcessHandle.of(StoredRecord.in(disk.getParent()).vmmPid()).map(IdleProcess::new);
  }

  @Override
  public boolean isAlive() {
    return process.filter(idle -> idle.handle().isAlive()).isPresent();
  }

  @Override
  public boolean isRunning() {
    return super.state() == GuestState.RUNNING
        && process.filter(IdleProcess::isUndisturbed).isPresent();
  }

  @Override
  public void die() {
    process.ifPresent(IdleProcess::kill);
  }

  @Override
  public void boot() {
    synchronized (guest) {
      number = guest.boot();
      super.boot();
    }
  }

  @Override
  public void pause() {
    synchronized (guest) {
      requireAnswer();
      super.pause();
    }
  }

  @Override
  public void resume() {
    AgentLife caller = agent;
    if (arriving) {
      caller.passOnQueue(Step.RESUMING);
    }
    synchronized (guest) {
      requireAnswer();
      letRun();
    }
    if (arriving) {
      arriving = false;
      caller.passOnQueue(Step.RUNNING);
    }
  }

  @Override
  public GuestState state() {
    requireAnswer();
    return super.state();
  }

  @Override
  public ConsolePort openConsole(ConsoleDevice device) throws IOException {
    requireAnswer();
    return super.openConsole(device);
  }

  @Override
  public void send(VmmLink link, Switchover switchover) throws IOException, InterruptedException {
    AgentLife caller = agent;
    var own = new Relay();
    relay = own;
    var decided = new AtomicBoolean();
    link.closeOnFailure(
        () -> {
          if (!decided.getAndSet(true)) {
            own.close();
          }
        });
    own.sendMemory(link);
    caller.pass(Step.COPYING_MEMORY);
    switchover.beforePause();
    own.pauseGuest();
    caller.pass(Step.PAUSED);
    switchover.whilePaused(System.nanoTime());
    caller.pass(Step.DISKS_WHOLE);
    own.sendMemory(link);
    if (decided.getAndSet(true)) {
      throw new IOException("the migration was cut off");
    }
  }

  @Override
  public void cancelSend() {
    agent.passOnQueue(Step.KEPT);
    close();
    requireAnswer();
  }

  @Override
  public void receive(VmmLink link) throws IOException {
    receiveMemory(link);
    arriving = true;
    receiveMemory(link);
  }

  /** Closes the agent's connections, as its death does too. */
  @Override
  public void close() {
    relay.close();
  }

  /** A VMM outlives the link through which its first agent saw its directory. */
  private static Machine inRealDirectory(Machine machine) throws IOException {
    return new Machine(
        machine.directory().toRealPath(),
        machine.cpus(),
        machine.memoryBytes(),
        machine.shape(),
        machine.boot(),
        machine.disks(),
        machine.equipment());
  }

  /** However soon it is stopped again, a copy that is let run gets to write. */
  private void letRun() {
    process.ifPresent(IdleProcess::awaitRest);
    super.resume();
    guest.work();
  }

  private void receiveMemory(VmmLink link) throws IOException {
    number = new DataInputStream(link.input()).readLong();
    requireAnswer();
    link.output().write(CONFIRMED);
  }

  private void requireAnswer() {
    if (process.filter(IdleProcess::answers).isEmpty()) {
      throw new DroverException(ErrorReason.VMM_FAILED, "the VMM is stopped or dead");
    }
  }

  /** The connection through which the VMM sends. */
  private final class Relay {
    private boolean closed;
    private boolean pausedGuest;

    void sendMemory(VmmLink link) throws IOException {
      requireOpen();
      link.output().write(ByteBuffer.allocate(Long.BYTES).putLong(number).array());
      if (link.input().read() != CONFIRMED) {
        throw new EOFException("the migration stream ended early");
      }
    }

    void pauseGuest() throws IOException {
      synchronized (guest) {
        requireOpen();
        guest.work();
        pausedGuest = state() == GuestState.RUNNING;
        pause();
      }
    }

    void close() {
      synchronized (guest) {
        if (!closed && pausedGuest) {
          letRun();
        }
        closed = true;
      }
    }

    private void requireOpen() throws IOException {
      synchronized (guest) {
        if (closed || !isAlive()) {
          throw new EOFException("the relay is closed");
        }
      }
    }
  }
}
