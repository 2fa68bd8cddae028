package dev.drover.agent.network;

import java.io.IOException;
import java.util.List;
import java.util.Map;

/** Connects the NICs of this host's VMs. Any thread may call, and every call can be repeated. */
public interface Switchboard {
  /**
   * Gives a VM exactly these ports, each with a tap that is up and filtered, for a VMM to open.
   * With none, nothing of the VM is left. If this throws, the VM has the ports that it had.
   *
   * <p>A port that it has already is no reason to fail while its VMM has the tap open, nor when
   * ports are only taken away.
   */
  void connect(String vmId, List<Port> ports) throws IOException, InterruptedException;

  /** Refuses ports whose bridges or networks this host cannot offer, and changes nothing. */
  void check(List<Port> ports) throws IOException, InterruptedException;

  /** Tells the networks that a VM's NICs are here now. A failure is only logged. */
  void announce(String vmId);

  /**
   * Goes on from an earlier agent: repairs the ports of these VMs without disturbing their traffic,
   * and removes whatever else is Drover's. Any other VM keeps its ports until its VMM has let go of
   * them. A failure is only logged.
   */
  void recover(Map<String, List<Port>> portsByVmId) throws InterruptedException;
}
