package dev.drover.cli;

import dev.drover.transport.streams.Calls;
import dev.drover.v1.Event;
import dev.drover.v1.EventServiceGrpc.EventServiceImplBase;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.ListEventsResponse;
import dev.drover.v1.Vm;
import dev.drover.v1.WatchRequest;
import io.grpc.stub.StreamObserver;

/** An event service with no past, whose watches follow a script. */
final class FakeEvents extends EventServiceImplBase {
  final Script<WatchRequest, Event> watches = new Script<>();

  static Event event(long revision, Event.Type type, Vm.Builder vm) {
    return Event.newBuilder()
        .setRevision(revision)
        .setType(type)
        .setId(vm.getId())
        .setName(vm.getName())
        .setVm(vm.setRevision(revision))
        .build();
  }

  static Event synced(long revision) {
    return Event.newBuilder().setRevision(revision).setType(Event.Type.SYNCED).build();
  }

  @Override
  public void listEvents(ListEventsRequest request, StreamObserver<ListEventsResponse> reply) {
    Calls.unary(reply, ListEventsResponse::getDefaultInstance);
  }

  @Override
  public void watch(WatchRequest request, StreamObserver<Event> reply) {
    watches.answer(request, reply);
  }
}
