package dev.drover.agent.network;

import dev.drover.agent.network.plan.Refusals;
import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.v1.HostNetworking;
import java.util.List;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The networks of a host that cannot have any. It touches nothing. */
record NoNetworks(String problem) implements HostNetworks {
  private static final Logger log = LoggerFactory.getLogger(NoNetworks.class);

  @Override
  public HostNetworking describe() {
    return HostNetworking.newBuilder().setProblem(problem).build();
  }

  @Override
  public void connect(String vmId, List<Port> ports) {
    check(ports);
  }

  @Override
  public void check(List<Port> ports) {
    if (!ports.isEmpty()) {
      throw Refusals.failed("this host cannot connect a NIC: %s", problem);
    }
  }

  @Override
  public void recover(Map<String, List<Port>> portsByVmId) {
    if (portsByVmId.values().stream().anyMatch(ports -> !ports.isEmpty())) {
      log.warn("The NICs of this host's VMs are not looked after: {}", problem);
    }
  }

  @Override
  public void announce(String vmId) {}

  @Override
  public void update(NetworkMembers members) {}

  @Override
  public void update(ClusterAddresses cluster) {}

  @Override
  public void close() {}
}
