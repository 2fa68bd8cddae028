package dev.drover.websocket;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleOutput;
import dev.drover.v1.ErrorReason;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;

/** The consoles of the VMs web, db, paused and broken. They echo their input. */
final class FakeConsoles {
  static final String HISTORY = "login: ";

  final List<AttachOpen> opens = new CopyOnWriteArrayList<>();
  final List<AttachRequest> requests = new CopyOnWriteArrayList<>();
  final List<ServerStream<?, AttachResponse>> viewers = new CopyOnWriteArrayList<>();
  final CountDownLatch resumed = new CountDownLatch(1);

  static AttachResponse output(ByteString data) {
    return AttachResponse.newBuilder().setOutput(ConsoleOutput.newBuilder().setData(data)).build();
  }

  void serve(ServerStream<AttachRequest, AttachResponse> stream) throws InterruptedException {
    AttachOpen open = stream.expect("open").getOpen();
    opens.add(open);
    String name = open.getVm().replaceFirst("^id-", "");
    switch (name) {
      case "web", "db", "paused" -> viewers.add(stream);
      case "broken" -> throw new DroverException(ErrorReason.HOST_UNREACHABLE, "no host");
      default -> throw new DroverException(ErrorReason.RESOURCE_NOT_FOUND, "no such VM");
    }
    stream.whenEnded(() -> viewers.remove(stream));
    Attached.Builder attached =
        Attached.newBuilder()
            .setVmId("id-" + name)
            .setVmName(name)
            .setDevice(ConsoleDevice.SERIAL)
            .setOffset(open.getFromOffset())
            .setLiveOffset(open.getFromOffset() + HISTORY.length());
    stream.send(AttachResponse.newBuilder().setAttached(attached).build());
    stream.send(output(ByteString.copyFromUtf8(HISTORY)));
    if (name.equals("paused")) {
      resumed.await();
    }
    for (AttachRequest request = stream.receive(); request != null; request = stream.receive()) {
      requests.add(request);
      if (request.hasInput() && !name.equals("paused")) {
        stream.send(output(request.getInput()));
      }
    }
  }
}
