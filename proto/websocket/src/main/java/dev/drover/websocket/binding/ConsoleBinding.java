package dev.drover.websocket.binding;

import static dev.drover.v1.ErrorReason.NOT_PERMITTED;
import static dev.drover.v1.ErrorReason.TIMED_OUT;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.websocket.access.ConsoleGrant;
import dev.drover.websocket.access.Gate;
import dev.drover.websocket.http.Exchange;
import dev.drover.websocket.http.WebSocket;
import io.grpc.Channel;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeoutException;

/** Makes a request an {@code Attach} call. It upgrades last, so a failure is an HTTP status. */
public final class ConsoleBinding {
  private static final Duration OPEN_TIME = Duration.ofSeconds(30);

  private final Channel consoles;
  private final boolean followsMigration;
  private final Gate gate;
  private final TimeScale scale;

  /** Binds to {@code consoles}, whose output may or may not go on after a VM has moved. */
  public ConsoleBinding(Channel consoles, boolean followsMigration, Gate gate, TimeScale scale) {
    this.consoles = consoles;
    this.followsMigration = followsMigration;
    this.gate = gate;
    this.scale = scale;
  }

  /** Serves the console of {@code vm}, an id or a name, until either end has finished. */
  public void serve(Exchange exchange, String vm) throws InterruptedException {
    Optional<ConsoleGrant> grant = gate.admit(exchange);
    Query asked = Query.of(exchange, vm);
    Query query = grant.map(asked::confinedTo).orElse(asked);
    try (ClientStream<AttachResponse, AttachRequest> call =
        ClientStream.open(ConsoleServiceGrpc.newStub(consoles)::attach)) {
      Attached attached = open(call, query.open());
      grant.ifPresent(granted -> requireGranted(granted, vm, attached));
      Optional<WebSocket> socket = exchange.upgrade();
      if (socket.isPresent()) {
        new Bridge(socket.get(), call, query, followsMigration).run(attached, scale);
      }
    }
  }

  private Attached open(ClientStream<AttachResponse, AttachRequest> call, AttachOpen open)
      throws InterruptedException {
    var opening =
        new FutureTask<>(
            () -> {
              call.send(AttachRequest.newBuilder().setOpen(open).build());
              return call.expect("`attached`").getAttached();
            });
    Thread.startVirtualThread(opening);
    try {
      return opening.get(scale.apply(OPEN_TIME).toNanos(), NANOSECONDS);
    } catch (ExecutionException e) {
      throw DroverException.from(e);
    } catch (TimeoutException e) {
      throw new DroverException(TIMED_OUT, "the console did not open in time; check its host", e);
    }
  }

  private static void requireGranted(ConsoleGrant grant, String named, Attached attached) {
    boolean isNamed = named.equals(attached.getVmName()) || attached.getVmId().startsWith(named);
    if (!isNamed || !attached.getVmId().equals(grant.vmId())) {
      throw new DroverException(NOT_PERMITTED, "the token is for another VM");
    }
  }
}
