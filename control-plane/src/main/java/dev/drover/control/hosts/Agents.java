package dev.drover.control.hosts;

import static dev.drover.v1.ErrorReason.ERROR_REASON_UNSPECIFIED;
import static dev.drover.v1.ErrorReason.HOST_UNREACHABLE;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.control.store.Store;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.Host;
import io.github.resilience4j.circuitbreaker.CallNotPermittedException;
import io.github.resilience4j.circuitbreaker.CircuitBreaker;
import io.github.resilience4j.circuitbreaker.CircuitBreakerConfig;
import io.github.resilience4j.core.IntervalFunction;
import io.github.resilience4j.retry.Retry;
import io.github.resilience4j.retry.RetryConfig;
import io.grpc.Channel;
import io.grpc.Deadline;
import io.grpc.ManagedChannel;
import io.grpc.Status.Code;
import io.grpc.StatusRuntimeException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/**
 * Calls the agents. A call that cannot connect is tried again, so it must be one that can be
 * repeated. Each host has a breaker, so a dead one costs its callers no waiting.
 */
public final class Agents implements AutoCloseable {
  /** Makes a channel on which only that host's agent can answer. */
  @FunctionalInterface
  public interface Dialer {
    ManagedChannel dial(Host host);
  }

  private record Connection(ManagedChannel channel, CircuitBreaker breaker) {}

  private static final int MOST_CONNECTIONS = 4096;

  private static final CircuitBreakerConfig BREAKER =
      CircuitBreakerConfig.custom()
          .slidingWindowSize(10)
          .minimumNumberOfCalls(6)
          .waitDurationInOpenState(Duration.ofSeconds(2))
          .slowCallDurationThreshold(Duration.ofDays(1)) // Getting an image is slow, and no fault.
          .recordException(e -> failedWith(e, Code.UNAVAILABLE, Code.DEADLINE_EXCEEDED))
          .build();

  private final Store store;
  private final Dialer dialer;
  private final TimeScale timeScale;
  private final Retry retry;
  private final LoadingCache<String, Connection> connections;

  public Agents(Store store, Dialer dialer, TimeScale timeScale) {
    this.store = store;
    this.dialer = dialer;
    this.timeScale = timeScale;
    this.retry =
        Retry.of(
            "agents",
            RetryConfig.custom()
                .maxAttempts(3)
                .intervalFunction(IntervalFunction.ofExponentialRandomBackoff(50, 2.0))
                .retryOnException(e -> failedWith(e, Code.UNAVAILABLE))
                .build());
    this.connections =
        Caffeine.newBuilder()
            .maximumSize(MOST_CONNECTIONS)
            .<String, Connection>evictionListener(
                (_, evicted, _) -> requireNonNull(evicted).channel().shutdown())
            .build(this::connect);
  }

  /** Makes a call that, with its retries, must be over within {@code limit}. */
  @CanIgnoreReturnValue
  public <T> T call(String hostId, Duration limit, Function<Channel, T> call) {
    Deadline deadline = Deadline.after(timeScale.apply(limit).toNanos(), NANOSECONDS);
    return open(hostId, channel -> call.apply(new DeadlineChannel(channel, deadline)));
  }

  /** Opens a stream. It has no deadline, and is cut if the host becomes unreachable. */
  public <T> T open(String hostId, Function<Channel, T> opening) {
    try {
      return retry.executeSupplier(
          () -> {
            Connection connection = connections.get(hostId);
            return connection.breaker().executeSupplier(() -> opening.apply(connection.channel()));
          });
    } catch (CallNotPermittedException e) {
      throw unreachable(hostId, "its last calls failed", e);
    } catch (StatusRuntimeException | DroverException e) {
      throw explain(hostId, DroverException.from(e));
    }
  }

  /**
   * Passes a host's stream on, no faster than {@code reader} takes it. The call to the host is made
   * in the reader's context, so it ends when the reader goes.
   */
  public <T> void relay(
      String hostId, Function<Channel, ClientStream<T, ?>> opening, ServerStream<?, T> reader) {
    ClientStream<T, ?> stream = open(hostId, opening);
    try (stream) {
      for (T piece = stream.receive(); piece != null; piece = stream.receive()) {
        reader.send(piece);
      }
    } catch (DroverException e) {
      throw explain(hostId, e);
    }
  }

  /** Returns an agent's own error as it is, and a broken connection as HOST_UNREACHABLE. */
  public DroverException explain(String hostId, DroverException failure) {
    boolean broken =
        failure.reason() == ERROR_REASON_UNSPECIFIED && failure.code() != Code.UNIMPLEMENTED;
    return broken ? unreachable(hostId, failure.getMessage(), failure) : failure;
  }

  /** Forgets a host's address, failures and back-off. Calls under way go on. */
  public void reset(String hostId) {
    remove(hostId).ifPresent(ManagedChannel::shutdown);
  }

  /** Ends every call to a host. */
  public void cut(String hostId) {
    remove(hostId).ifPresent(ManagedChannel::shutdownNow);
  }

  @Override
  public void close() {
    connections.asMap().keySet().forEach(this::cut);
  }

  private Optional<ManagedChannel> remove(String hostId) {
    return Optional.ofNullable(connections.asMap().remove(hostId)).map(Connection::channel);
  }

  private Connection connect(String hostId) {
    Host host = store.read(tx -> tx.hosts().get(hostId));
    Hosts.requireReachable(host);
    return new Connection(dialer.dial(host), CircuitBreaker.of(host.getName(), BREAKER));
  }

  private DroverException unreachable(String hostId, String why, Exception cause) {
    Host host = store.read(tx -> tx.hosts().get(hostId));
    return new DroverException(
        HOST_UNREACHABLE,
        "host '%s' does not answer at %s (%s); check its agent and its network"
            .formatted(host.getName(), host.getAddress(), why),
        cause);
  }

  /** Returns whether the connection failed in one of these ways, rather than the agent refusing. */
  private static boolean failedWith(Throwable thrown, Code... codes) {
    DroverException failure = DroverException.from(thrown);
    return failure.reason() == ERROR_REASON_UNSPECIFIED && List.of(codes).contains(failure.code());
  }
}
