package dev.drover.agent.vmm.cloudhypervisor;

import dev.drover.agent.vmm.VmmLink;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.time.Duration;

/** Sends one VMM's Memory requests to the other, without the zero pages that it does not need. */
final class MemorySender {
  /** The link holds so many replies without holding up the answers about disks. */
  private static final int MAX_UNANSWERED = 8;

  /** By how much dropped pages may make the link look faster than it is. */
  private static final int MAX_FLATTERY = 4;

  /** The guest goes on changing its memory, so a longer wait costs more than it saves. */
  private static final Duration MAX_DELAY = Duration.ofSeconds(2);

  /** The time for less than this tells more of the link's latency than of its speed. */
  private static final long MEASURABLE_BYTES = 16 << 20;

  /**
   * How one pass over memory went.
   *
   * @param onLink the part of {@code took} that was spent on the bytes that were sent
   */
  record Pass(long bytes, long sentBytes, Duration took, Duration onLink) {
    /**
     * Returns how long to keep the VMM waiting for its reply. It takes the pass's bytes over its
     * time for the link's speed, and pauses the guest if the pages that have changed since then
     * seem quick to send. Those are seldom zero.
     */
    Duration delay() {
      if (sentBytes < MEASURABLE_BYTES) {
        return Duration.ZERO;
      }
      double credibleNanos = (double) onLink.toNanos() * bytes / sentBytes / MAX_FLATTERY;
      return Duration.ofNanos(
          Math.clamp(Math.round(credibleNanos) - took.toNanos(), 0, MAX_DELAY.toNanos()));
    }
  }

  private final VmmLink link;
  private final PageSieve sieve = new PageSieve(this::forward);
  private long opening;
  private int unanswered;
  private long sentBytes;
  private long linkNanos;

  MemorySender(VmmLink link) {
    this.link = link;
  }

  /** Sends a request's pages, and returns once the destination's VMM has them all. */
  Pass send(MigrationRequest request, InputStream pages) throws IOException {
    long bytes = request.pageBytes();
    long start = System.nanoTime();
    opening = request.opening();
    sentBytes = 0;
    linkNanos = 0;
    sieve.sift(request.table(), pages);
    long sifted = System.nanoTime();
    awaitReplies(0);
    long end = System.nanoTime();
    return new Pass(
        bytes,
        sentBytes,
        Duration.ofNanos(end - start),
        Duration.ofNanos(linkNanos + end - sifted));
  }

  private void forward(ByteBuffer table, ByteBuffer pages) throws IOException {
    long start = System.nanoTime();
    sentBytes += pages.remaining();
    awaitReplies(MAX_UNANSWERED - 1);
    link.output().write(MigrationRequest.encode(opening, table, pages));
    unanswered++;
    linkNanos += System.nanoTime() - start;
  }

  private void awaitReplies(int mayRemain) throws IOException {
    for (; unanswered > mayRemain; unanswered--) {
      var _ = MigrationRelay.readReply(link.input());
    }
  }
}
