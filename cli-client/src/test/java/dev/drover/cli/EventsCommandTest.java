package dev.drover.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonParser;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.Event;
import dev.drover.v1.EventServiceGrpc.EventServiceImplBase;
import dev.drover.v1.ListEventsRequest;
import dev.drover.v1.ListEventsResponse;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.VmmEvents;
import dev.drover.v1.WatchRequest;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class EventsCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();

  /** Has two past events, and breaks each watch after one new event until it refuses a fifth. */
  private static final class FlakyEvents extends EventServiceImplBase {
    @Override
    public void listEvents(ListEventsRequest request, StreamObserver<ListEventsResponse> reply) {
      var page = ListEventsResponse.newBuilder().setRevision(2);
      Calls.unary(reply, page.addEvents(event(2)).addEvents(event(1))::build);
    }

    @Override
    public void watch(WatchRequest request, StreamObserver<Event> reply) {
      if (request.getAfterRevision() == 4) {
        reply.onError(Status.PERMISSION_DENIED.asException());
      } else {
        reply.onNext(event(request.getAfterRevision() + 1));
        reply.onError(Status.UNAVAILABLE.asException());
      }
    }

    private static Event event(long revision) {
      return Event.newBuilder().setRevision(revision).build();
    }
  }

  @Test
  void whatAVmmAnnouncesIsShownInItsOwnWords(@TempDir Path home) throws IOException {
    var events = new FakeEvents();
    var shell = new Shell(home, grpc.channel(grpc.serve(events.bindService()), Identity.CONTROL));
    var news = VmmEvents.newBuilder().setDropped(3);
    news.addEventsBuilder().setSource("vm").setName("booted");
    news.addEventsBuilder().setSource("vm").setName("device-removed").putProperties("id", "net0");
    events.watches.sendThenEnd(
        List.of(Event.newBuilder().setKind(ResourceKind.VMM).setName("web").setVmm(news).build()));

    assertThat(shell.run("events --follow --kind vmm,Network").out())
        .containsPattern("VMM +web")
        .contains("vm booted, vm device-removed {id=net0} and 3 more");
    assertThat(events.watches.requests().getFirst().getFilter().getKindsList())
        .containsExactly(ResourceKind.VMM, ResourceKind.NETWORK);
  }

  @Test
  void followingPrintsEachRevisionOnceAndInOrderThroughOutages(@TempDir Path home)
      throws IOException {
    String server = grpc.serve(new FlakyEvents().bindService());
    var shell = new Shell(home, grpc.channel(server, Identity.CONTROL));

    assertThat(shell.run("events --follow --format json").out().lines())
        .map(line -> JsonParser.parseString(line).getAsJsonObject().get("revision").getAsInt())
        .containsExactly(1, 2, 3, 4);
  }
}
