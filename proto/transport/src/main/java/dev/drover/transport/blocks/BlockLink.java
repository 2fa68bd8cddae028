package dev.drover.transport.blocks;

import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockReply;

/** The sender's way to a {@link BlockReceiver}, over whichever call carries the transfer. */
public interface BlockLink {
  void send(BlockMessage message);

  BlockReply awaitReply();
}
