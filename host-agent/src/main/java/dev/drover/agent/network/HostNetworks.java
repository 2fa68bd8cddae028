package dev.drover.agent.network;

import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.HostNetworking;
import java.io.IOException;
import java.util.List;

/**
 * A host's part in networks. {@link #recover} comes before any other change. Closing it leaves
 * every device, rule and server in place for the next agent.
 */
public interface HostNetworks extends Switchboard, Topology, AutoCloseable {
  /**
   * Changes nothing yet. On a host that cannot have networks, the result says why, and refuses
   * every NIC.
   *
   * @param controlPlane the names or addresses of the control plane
   */
  static HostNetworks open(
      NetworkSettings settings, String hostId, List<String> controlPlane, TimeScale scale)
      throws InterruptedException {
    try {
      Underlay underlay = Prerequisites.check(settings).orTowards(controlPlane);
      var state = StateDirectory.of(hostId, settings.runDirectory());
      var tools = new NetworkTools(state, scale);
      var roster = new Roster(underlay.address(), controlPlane, state);
      var wiring = new Wiring(hostId, underlay, roster, state, tools, scale);
      return new LinuxNetworks(
          NamespaceClaim.acquire(hostId, tools),
          underlay,
          roster,
          wiring,
          new SavedPorts(state),
          tools);
    } catch (IOException | DroverException e) {
      return new NoNetworks(DroverException.from(e).getMessage());
    }
  }

  HostNetworking describe();

  @Override
  void close();
}
