package dev.drover.control;

import com.google.protobuf.ByteString;
import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ConsoleServiceGrpc;
import io.grpc.stub.StreamObserver;
import java.util.concurrent.CountDownLatch;

/** An agent's consoles, with the checkpoints attach and input. */
final class FakeConsole extends ConsoleServiceGrpc.ConsoleServiceImplBase {
  private final FakeAgent agent;
  private final Guests guests;

  FakeConsole(FakeAgent agent, Guests guests) {
    this.agent = agent;
    this.guests = guests;
  }

  @Override
  public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> reply) {
    return Calls.streaming(reply, this::serve);
  }

  private void serve(ServerStream<AttachRequest, AttachResponse> stream)
      throws InterruptedException {
    AttachOpen open = stream.expect("open").getOpen();
    agent.checkpoints.pass("attach");
    Guests.Guest guest = guests.of(open.getVm());
    Guests.Stay stay = guest.stayOn(agent.id);
    Attached.Builder attached =
        Attached.newBuilder().setVmId(open.getVm()).setOffset(open.getFromOffset());
    stream.send(
        AttachResponse.newBuilder().setAttached(attached.setDevice(ConsoleDevice.SERIAL)).build());

    var toldOfMove = new CountDownLatch(1);
    try (var printer = new Workers()) {
      printer.start(
          "output", () -> print(guest, stay, (int) open.getFromOffset(), stream, toldOfMove));
      for (AttachRequest message = stream.receive(); message != null; message = stream.receive()) {
        agent.checkpoints.pass("input");
        if (message.hasResize() && guest.type(stay, ByteString.EMPTY)) {
          stay.sizes.add(message.getResize());
        } else if (message.hasResize()) {
          toldOfMove.await();
          stream.send(AttachResponse.newBuilder().setReturnedResize(message.getResize()).build());
        } else if (!guest.type(stay, message.getInput())) {
          toldOfMove.await();
          stream.send(AttachResponse.newBuilder().setReturnedInput(message.getInput()).build());
        }
      }
    }
  }

  private static void print(
      Guests.Guest guest,
      Guests.Stay stay,
      int from,
      ServerStream<?, AttachResponse> stream,
      CountDownLatch toldOfMove)
      throws InterruptedException {
    try {
      int offset = from;
      for (ByteString data = guest.read(stay, offset);
          !data.isEmpty();
          data = guest.read(stay, offset)) {
        stream.send(
            AttachResponse.newBuilder()
                .setOutput(ConsoleOutput.newBuilder().setOffset(offset).setData(data))
                .build());
        offset += data.size();
      }
      ConsoleNotice.Builder moved =
          ConsoleNotice.newBuilder()
              .setKind(ConsoleNotice.Kind.MIGRATED)
              .setHostId(stay.next.hostId);
      stream.send(AttachResponse.newBuilder().setNotice(moved).build());
    } catch (DroverException _) {
      // The viewer has gone.
    } finally {
      toldOfMove.countDown();
    }
  }
}
