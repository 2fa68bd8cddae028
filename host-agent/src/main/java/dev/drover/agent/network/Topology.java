package dev.drover.agent.network;

import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.NetworkMembers;

/** Takes what the control plane says of the other hosts, at any time. A failure is only logged. */
public interface Topology {
  void update(NetworkMembers members) throws InterruptedException;

  void update(ClusterAddresses cluster) throws InterruptedException;
}
