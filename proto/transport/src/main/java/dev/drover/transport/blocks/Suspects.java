package dev.drover.transport.blocks;

import java.io.IOException;

/** Names the blocks that one pass must read, since they may differ from what was sent. */
@FunctionalInterface
interface Suspects {
  /**
   * Returns the next such blocks, and clears those between {@code from} and them. The span may be
   * empty, but ends after {@code from}. A later call starts no earlier than that end.
   */
  Span next(long from) throws IOException;
}
