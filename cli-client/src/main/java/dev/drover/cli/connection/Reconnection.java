package dev.drover.cli.connection;

import dev.drover.transport.errors.DroverException;
import io.grpc.Status.Code;
import java.time.Duration;

/**
 * Rides out the outages of one stream, each for a bounded time. Until the stream has worked once it
 * rides out nothing, so that a command aimed at a dead cluster fails at once. Not thread-safe.
 */
public final class Reconnection {
  private static final Duration PAUSE = Duration.ofMillis(250);

  private enum State {
    NEVER_CONNECTED,
    CONNECTED,
    IN_OUTAGE
  }

  private final Duration patience;
  private final Runnable redial;
  private State state = State.NEVER_CONNECTED;
  private long outageStart;

  /** Makes a policy that calls {@code redial} before each new attempt. */
  public Reconnection(Duration patience, Runnable redial) {
    this.patience = patience;
    this.redial = redial;
  }

  /** Records that the server has answered, which ends any outage. */
  public void connected() {
    state = State.CONNECTED;
  }

  /**
   * Returns when it is time to try again, or throws {@code failure} if it is not worth trying.
   *
   * @param onOutage run once for each outage, at its start
   */
  public void awaitRetry(DroverException failure, Runnable onOutage) {
    if (state == State.NEVER_CONNECTED || failure.code() != Code.UNAVAILABLE) {
      throw failure;
    }
    if (state == State.CONNECTED) {
      state = State.IN_OUTAGE;
      outageStart = System.nanoTime();
      onOutage.run();
    } else if (System.nanoTime() - outageStart > patience.toNanos()) {
      throw failure;
    }
    redial.run();
    try {
      Thread.sleep(PAUSE);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw DroverException.from(e);
    }
  }
}
