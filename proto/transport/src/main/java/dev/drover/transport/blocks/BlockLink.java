package dev.drover.transport.blocks;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockReply;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** The sender's way to a {@link BlockReceiver}, over whichever call carries the transfer. */
public record BlockLink(Consumer<BlockMessage> messages, Supplier<BlockReply> replies) {
  void send(BlockMessage message) {
    messages.accept(message);
  }

  @CanIgnoreReturnValue
  BlockReply awaitReply() {
    return replies.get();
  }
}
