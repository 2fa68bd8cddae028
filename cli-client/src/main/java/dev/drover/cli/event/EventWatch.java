package dev.drover.cli.event;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.connection.Reconnection;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.Event;
import dev.drover.v1.EventServiceGrpc;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.WatchRequest;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A watch that goes on from its last revision after an outage, so it misses and repeats none. */
final class EventWatch implements AutoCloseable {
  private final Cluster cluster;
  private final Stdio stdio;
  private final Reconnection reconnection;
  private final WatchRequest.Builder request;
  private @Nullable ClientStream<Event, WatchRequest> call;
  private boolean inOutage;

  EventWatch(Invocation invocation, WatchRequest request) {
    this.cluster = invocation.cluster();
    this.stdio = invocation.stdio();
    this.reconnection = cluster.reconnection();
    this.request = request.toBuilder();
  }

  /** Waits for one change, or for a whole list of what exists, which ends with SYNCED. */
  List<Event> next() {
    while (true) {
      try {
        return receive(call != null ? call : open());
      } catch (RuntimeException e) {
        close();
        reconnection.awaitRetry(DroverException.from(e), this::announceOutage);
      }
    }
  }

  /** Makes {@link #next} begin again with a list of what exists. */
  void startOver() {
    close();
    request.clearAfterRevision();
  }

  @Override
  public void close() {
    if (call != null) {
      call.close();
      call = null;
    }
  }

  private ClientStream<Event, WatchRequest> open() {
    if (request.hasAfterRevision()) {
      // A quiet cluster sends no event, so a call of its own shows that the server is there.
      var _ = cluster.events().listEvents(ListEventsRequest.newBuilder().setPageSize(1).build());
      connected();
    }
    call = ClientStream.open(EventServiceGrpc.newStub(cluster.channel())::watch, request.build());
    return call;
  }

  private List<Event> receive(ClientStream<Event, WatchRequest> stream) {
    List<Event> events = new ArrayList<>();
    do {
      events.add(stream.expect("the next event"));
      connected();
    } while (events.getLast().getType() == Event.Type.EXISTING);
    request.setAfterRevision(events.getLast().getRevision());
    return events;
  }

  private void connected() {
    reconnection.connected();
    if (inOutage) {
      inOutage = false;
      stdio.notice("Reconnected.");
    }
  }

  private void announceOutage() {
    inOutage = true;
    stdio.notice("Lost the control plane; reconnecting.");
  }
}
