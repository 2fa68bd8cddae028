package dev.drover.agent.vmm;

import java.io.IOException;

/** Changes a guest while it runs. Each call can be repeated, as it is after an agent has died. */
public interface Hotplug {
  /** Gives the guest the sizes in which {@code to} differs. What shrinks is only asked back. */
  void resize(Machine from, Machine to) throws IOException;

  /**
   * Returns whether the guest has yet to give up memory that the machine, which has no balloon,
   * does not have.
   */
  boolean holdsMoreMemoryThan(Machine machine) throws IOException;

  /** Returns whether the guest has yet to give up the CPUs that it was asked for. */
  boolean holdsMoreCpusThan(int cpus) throws IOException;

  /** Adds one of the machine's disks or devices, which {@link #isGone}. */
  void plug(Machine machine, String id) throws IOException;

  /** Asks the guest to let go of a disk or device. */
  void unplug(String id) throws IOException;

  /**
   * Returns whether the guest lacks a disk or device. If so, the VMM holds nothing of it any more.
   */
  boolean isGone(String id) throws IOException;
}
