package dev.drover.control.console;

import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;

import dev.drover.control.tasks.Workers;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleServiceGrpc;
import io.grpc.Channel;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * The part of a viewer's session that one host serves.
 *
 * <p>When the VM leaves, each message of input is in exactly one of three places: with the guest,
 * among what this host returns, or still in the queue. Half-closing the stream fixes the line
 * between the last two, since a send either comes before it or fails and leaves its message queued.
 */
final class Leg implements AutoCloseable {
  /** Far more than flow control lets be in flight. */
  private static final long MOST_RETURNED_BYTES = 64 << 20;

  private final String hostId;
  private final ClientStream<AttachResponse, AttachRequest> agent;
  private final Attached attached;

  private Leg(String hostId, ClientStream<AttachResponse, AttachRequest> agent, Attached attached) {
    this.hostId = hostId;
    this.agent = agent;
    this.attached = attached;
  }

  static Leg open(String hostId, Channel channel, AttachOpen open) {
    ClientStream<AttachResponse, AttachRequest> agent =
        ClientStream.open(ConsoleServiceGrpc.newStub(channel)::attach);
    try {
      agent.send(AttachRequest.newBuilder().setOpen(open).build());
      return new Leg(hostId, agent, agent.expect("`attached`").getAttached());
    } catch (DroverException e) {
      agent.close();
      throw e;
    }
  }

  String hostId() {
    return hostId;
  }

  Attached attached() {
    return attached;
  }

  /**
   * Relays both ways until the host ends the stream. Returns the VM's new host, if it has moved.
   */
  Optional<String> relay(InputQueue input, Output output) {
    Optional<String> newHostId = Optional.empty();
    List<AttachRequest> returned = new ArrayList<>();
    long returnedBytes = 0;
    try (var sender = new Workers()) {
      sender.start("console input to " + hostId, () -> input.drainTo(agent));
      for (AttachResponse message = agent.receive(); message != null; message = agent.receive()) {
        if (message.hasReturnedInput() || message.hasReturnedResize()) {
          returned.add(requestIn(message));
          returnedBytes += message.getSerializedSize();
          if (returnedBytes > MOST_RETURNED_BYTES) {
            throw new DroverException(LIMIT_EXCEEDED, "the VM's old host returned too much input");
          }
          continue;
        }
        if (message.getNotice().getKind() == ConsoleNotice.Kind.MIGRATED) {
          agent.finishSending();
          newHostId = Optional.of(message.getNotice().getHostId());
        }
        output.pass(message);
      }
    }
    input.startOver(returned);
    return newHostId;
  }

  @Override
  public void close() {
    agent.close();
  }

  private static AttachRequest requestIn(AttachResponse returned) {
    return returned.hasReturnedInput()
        ? AttachRequest.newBuilder().setInput(returned.getReturnedInput()).build()
        : AttachRequest.newBuilder().setResize(returned.getReturnedResize()).build();
  }
}
