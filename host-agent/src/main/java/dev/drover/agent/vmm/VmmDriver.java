package dev.drover.agent.vmm;

import dev.drover.v1.ConsoleDevice;
import java.io.IOException;
import java.util.List;
import java.util.function.Consumer;

/** One kind of virtual machine monitor. */
public interface VmmDriver {

  /** Returns whether the guest can be told the size of this console. */
  boolean canResize(ConsoleDevice device);

  /** Returns whether console ports must be opened again after the guest reboots. */
  boolean replacesConsolesAtReboot();

  /** Returns the command that starts a VMM, to boot the machine or else to receive it. */
  List<String> command(Machine machine, boolean receiving);

  /**
   * Removes what an earlier VMM left in the machine's directory, and makes what a new one needs.
   */
  void prepareDirectory(Machine machine) throws IOException;

  /**
   * Connects to a VMM whose API socket accepts connections, be it new or left by an earlier agent.
   *
   * @param events is told, and must not block, when the guest does something by itself
   */
  Vmm connect(Machine machine, Consumer<GuestEvent> events) throws IOException;
}
