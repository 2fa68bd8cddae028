package dev.drover.agent.peers;

import dev.drover.agent.v1.Peer;
import io.grpc.ManagedChannel;

/** Opens channels to other agents. Each transfer has its own, so none waits behind another. */
@FunctionalInterface
public interface PeerChannels {
  /** Returns a channel that the caller must shut down. */
  ManagedChannel open(Peer peer);
}
