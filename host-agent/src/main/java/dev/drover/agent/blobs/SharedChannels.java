package dev.drover.agent.blobs;

import dev.drover.agent.peers.PeerChannels;
import dev.drover.agent.v1.Peer;
import io.grpc.ManagedChannel;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** One connection to each peer for all blobs, which is closed once it has been idle for a while. */
final class SharedChannels {
  private static final Duration LINGER = Duration.ofMinutes(1);

  /** A channel, which each taker closes once. */
  final class Shared implements AutoCloseable {
    private final Peer peer;
    private final ManagedChannel channel;
    private int users;

    private Shared(Peer peer) {
      this.peer = peer;
      this.channel = peers.open(peer);
    }

    ManagedChannel channel() {
      return channel;
    }

    /** Gives later takers a new one, with no back-off to wait for and the current certificate. */
    void retire() {
      synchronized (SharedChannels.this) {
        current.remove(peer, this);
      }
    }

    @Override
    public void close() {
      CompletableFuture.delayedExecutor(LINGER.toSeconds(), TimeUnit.SECONDS)
          .execute(this::release);
    }

    private void release() {
      synchronized (SharedChannels.this) {
        if (--users == 0) {
          retire();
          channel.shutdownNow();
        }
      }
    }
  }

  private final PeerChannels peers;
  private final Map<Peer, Shared> current = new HashMap<>();

  SharedChannels(PeerChannels peers) {
    this.peers = peers;
  }

  synchronized Shared take(Peer peer) {
    Shared shared = current.computeIfAbsent(peer, Shared::new);
    shared.users++;
    return shared;
  }
}
