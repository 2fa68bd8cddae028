package dev.drover.agent.vmm;

import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.Host.Capability;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** One kind of virtual machine monitor. */
public interface VmmDriver {
  /** Returns the VMM's executable. */
  Path program();

  /** Returns what a VMM of this kind can give a VM, where its build and its host allow. */
  Set<Capability> capabilities();

  /** Returns whether the guest can be told the size of this console. */
  boolean canResize(ConsoleDevice device);

  /** Returns whether console ports must be opened again after the guest reboots. */
  boolean replacesConsolesAtReboot();

  /** Returns whether a guest can reboot in a VMM in which devices have come or gone. */
  default boolean rebootsAfterChange() {
    return true;
  }

  /** Returns the command that starts a VMM. */
  List<String> command(Machine machine, Origin origin);

  /** Refuses a snapshot's files that do not fit the machine, or that would reach into the host. */
  void checkSaved(Machine machine, SavedFiles files) throws IOException;

  /**
   * Refuses a snapshot's files, which have been checked, if the VMM would refuse this host's CPU
   * for them.
   */
  default void checkCpu(SavedFiles files) throws IOException, InterruptedException {}

  /** Refuses to load a snapshot's memory on demand, if this host does not allow that. */
  default void requireOnDemand() {}

  /** Refuses a guest that boots by UEFI, if this host has no firmware for it. */
  default void requireFirmware() {}

  /** Returns whether the guest is paused for the whole copy of its memory when it migrates. */
  default boolean pausesForAllMemory(Machine machine) {
    return false;
  }

  /** Returns whether zero pages, which are not sent, count in the VMM's measure of the link. */
  default boolean countsZeroPages() {
    return false;
  }

  /**
   * Returns what a guest did that its VMM cannot outlive, if the end of the VMM's log tells of
   * that. The process may still be there.
   */
  default Optional<GuestEvent> fatalEventIn(Machine machine, String lastWords) {
    return Optional.empty();
  }

  /** Returns the JSON that {@link Vmm#create} gives the VMM, unless the command says everything. */
  Optional<String> configuration(Machine machine);

  /** Turns a new connection to {@link Machine#GUEST_SOCKET} into one to the guest's agent. */
  void reachGuestAgent(UnixConnection connection) throws IOException;

  /**
   * Removes what an earlier VMM left in the machine's directory, and makes what a new one needs.
   */
  void prepareDirectory(Machine machine) throws IOException;

  /**
   * Connects to a VMM whose API socket accepts connections, be it new or left by an earlier agent.
   */
  Vmm connect(Machine machine, VmmListener events) throws IOException;
}
