package dev.drover.agent.vmm;

import dev.drover.agent.console.ConsolePort;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.DeviceCounters;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;

/**
 * A connection to one running VMM. What the VMM refuses is thrown as {@code VMM_FAILED}, with the
 * VMM's own root cause. Closing the connection leaves the VMM running.
 */
public interface Vmm extends Closeable {
  /** What a guest is doing. */
  enum GuestState {
    RUNNING,
    PAUSED,
    POWERED_OFF,
    PANICKED
  }

  /** Sets up the machine's devices without running it, so that its consoles can be opened. */
  void create() throws IOException;

  void boot() throws IOException;

  void pause() throws IOException;

  void resume() throws IOException;

  void pressPowerButton() throws IOException;

  /** Asks the VMM to cut the guest's power and exit. */
  void quit() throws IOException;

  GuestState state() throws IOException;

  ConsolePort openConsole(ConsoleDevice device) throws IOException;

  /**
   * Sends memory and device state to another VMM. On return all is sent and the guest is paused; it
   * stays so at least while this connection is open. Whatever happens, the caller must next kill
   * the VMM or call {@link #cancelSend}.
   */
  void send(VmmLink link, Switchover switchover) throws IOException, InterruptedException;

  /** Ends any send, even one that an earlier agent began. The guest may be left paused. */
  void cancelSend() throws IOException, InterruptedException;

  /** Receives what another VMM sends. On return the guest is whole, and paused. */
  void receive(VmmLink link) throws IOException, InterruptedException;

  /**
   * Writes a paused guest's memory and devices to an empty directory, and leaves it paused. If this
   * throws, the caller must call {@link #cancelSend}.
   *
   * @return false, with nothing written, while memory is still being loaded on demand
   */
  boolean save(Path directory) throws IOException, InterruptedException;

  /**
   * Goes on from the files in {@link Machine#SAVED}, and writes to none. The guest is left paused.
   */
  void restore(boolean onDemand) throws IOException, InterruptedException;

  Hotplug hotplug();

  /** Returns what each disk and NIC of the machine has done, by its id. */
  Map<String, DeviceCounters> counters(Machine machine) throws IOException;

  void sendNmi() throws IOException;

  /**
   * Writes the guest's memory and registers to a new ELF file, and leaves it running or paused as
   * it was.
   */
  void dumpCore(Path file) throws IOException, InterruptedException;

  /** Returns false if the VMM can tell that no agent listens in the guest. */
  boolean mayHaveGuestAgent() throws IOException;
}
