package dev.drover.control.api;

import dev.drover.control.store.Page;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.Event;
import dev.drover.v1.EventServiceGrpc.EventServiceImplBase;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.ListEventsResponse;
import dev.drover.v1.WatchRequest;
import io.grpc.stub.StreamObserver;

/** Serves {@code drover.v1.EventService}. */
public final class EventApi extends EventServiceImplBase {
  private final Store store;
  private final OpenStreams streams;

  public EventApi(Store store, OpenStreams streams) {
    this.store = store;
    this.streams = streams;
  }

  @Override
  public void listEvents(ListEventsRequest request, StreamObserver<ListEventsResponse> reply) {
    Calls.unary(reply, () -> store.read(tx -> list(tx, request)));
  }

  @Override
  public void watch(WatchRequest request, StreamObserver<Event> reply) {
    streams.serverStreaming(
        reply,
        stream -> {
          var watch = new Watch(store, new EventSelector(request.getFilter()), stream);
          watch.follow(
              request.hasAfterRevision() ? request.getAfterRevision() : watch.sendExisting());
        });
  }

  private static ListEventsResponse list(Transaction tx, ListEventsRequest request) {
    Paging paging = Paging.of(tx, "events", request.getPageSize(), request.getPageToken());
    Page<Event> page = tx.events().page(paging.request(), new EventSelector(request.getFilter()));
    return ListEventsResponse.newBuilder()
        .addAllEvents(page.items())
        .setNextPageToken(paging.tokenAfter(page))
        .setRevision(paging.revision())
        .build();
  }
}
