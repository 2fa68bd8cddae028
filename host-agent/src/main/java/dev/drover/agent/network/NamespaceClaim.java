package dev.drover.agent.network;

import dev.drover.agent.network.plan.Link;
import dev.drover.agent.network.plan.Refusals;
import dev.drover.transport.linux.Descriptor;
import java.io.IOException;

/** Keeps other agents from the network namespace, in which they would undo each other's work. */
final class NamespaceClaim implements AutoCloseable {
  private final Descriptor socket;

  private NamespaceClaim(Descriptor socket) {
    this.socket = socket;
  }

  /** Fails if another agent runs here, or is down and has devices here that its guests may use. */
  static NamespaceClaim acquire(String hostId, NetworkTools tools)
      throws IOException, InterruptedException {
    Descriptor socket =
        Sockets.bindAbstract("drover-networks")
            .orElseThrow(
                () ->
                    Refusals.failed(
                        "another agent has the networks of this network namespace; run each agent in one of its own"));
    try {
      for (Link link : tools.links().values()) {
        if (link.isDrovers()
            && !link.alias().isEmpty()
            && !link.alias().equals(Link.aliasFor(hostId))) {
          throw Refusals.failed(
              "the device %s belongs to another agent in this network namespace; if that is gone for good, reboot the host",
              link.name());
        }
      }
      return new NamespaceClaim(socket);
    } catch (IOException | InterruptedException | RuntimeException e) {
      socket.close();
      throw e;
    }
  }

  @Override
  public void close() {
    socket.close();
  }
}
