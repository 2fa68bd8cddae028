package dev.drover.websocket;

import static dev.drover.transport.testing.Waits.eventually;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleGap;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.WindowSize;
import dev.drover.websocket.testing.Client;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class ProtocolTest {
  private static final String WEB = "/vms/web/console";

  @RegisterExtension final TestServer server = new TestServer();
  private final FakeConsoles consoles = server.consoles;

  @BeforeEach
  void start() throws IOException {
    server.start(Scope.CLUSTER, true);
  }

  @Test
  void theFirstFrameNamesTheVmAndTheHistoryFollows() throws IOException {
    try (var client = RawClient.open(server.address(), "web")) {
      assertThat(List.of(client.next(), client.next()))
          .containsExactly(
              new RawClient.Frame(RawClient.TEXT, "{\"type\":\"connected\",\"vm_id\":\"id-web\"}"),
              new RawClient.Frame(RawClient.BINARY, FakeConsoles.HISTORY));
    }
  }

  @Test
  void aConsoleThatDoesNotOpenIsAStatusBeforeTheUpgrade() {
    assertThat(Client.status(server.url("/vms/nobody/console"))).isEqualTo(404);
    assertThat(Client.status(server.url("/vms/broken/console"))).isEqualTo(500);
  }

  @Test
  void everyByteValuePassesBothWaysInALargePaste() throws Exception {
    String paste =
        IntStream.range(0, 256).mapToObj(Character::toString).collect(joining()).repeat(800);
    try (Client client = server.connect(WEB)) {
      client.type(paste);
      client.awaitOutput(FakeConsoles.HISTORY + paste);
    }
  }

  @Test
  void fragmentsAreOneMessageEvenWithAPingBetween() throws Exception {
    try (Client client = server.connect(WEB)) {
      client.socket().sendText("{\"type\":\"reset", false).join();
      client.socket().sendPing(ByteBuffer.allocate(0)).join();
      client.say("_session\"}");
      eventually().until(() -> !consoles.requests.isEmpty());
      assertThat(consoles.requests).singleElement().matches(AttachRequest::hasResetSession);
    }
  }

  @Test
  void aResizeReachesTheConsoleWithOrWithoutPixels() throws Exception {
    try (Client client = server.connect(WEB)) {
      client.say("{\"type\":\"resize\",\"cols\":120,\"rows\":40}");
      client.say("{\"type\":\"resize\",\"cols\":120,\"rows\":40,\"x_pixels\":9,\"y_pixels\":7}");
      WindowSize.Builder size = WindowSize.newBuilder().setCols(120).setRows(40);
      eventually().until(() -> consoles.requests.size() == 2);
      assertThat(consoles.requests)
          .map(AttachRequest::getResize)
          .containsExactly(size.build(), size.setXPixels(9).setYPixels(7).build());
    }
  }

  @Test
  void aPingGetsItsPongAndACloseItsClose() throws IOException {
    try (var client = RawClient.open(server.address(), "web")) {
      client.write(RawClient.frame(RawClient.FINAL | RawClient.PING, "there?"));
      assertThat(client.next(RawClient.PONG)).isEqualTo("there?");
      client.write(RawClient.frame(RawClient.FINAL | RawClient.CLOSE, "\003\350"));
      assertThat(client.closeStatus()).isEqualTo(1000);
      assertThat(client.isHungUpOn()).isTrue();
    }
    eventually().until(consoles.viewers::isEmpty);
  }

  @Test
  void inputSentJustBeforeLeavingIsNotLost() throws Exception {
    try (Client client = server.connect("/vms/paused/console")) {
      client.type("last words");
      client.socket().sendClose(1000, "").join();
      assertThat(client.closeStatus()).isEqualTo(1000);
    }
    consoles.resumed.countDown();
    eventually().until(consoles.viewers::isEmpty);
    assertThat(consoles.requests)
        .map(AttachRequest::getInput)
        .containsExactly(ByteString.copyFromUtf8("last words"));
  }

  @Test
  void aPlainClientSeesNoEvents() throws Exception {
    try (Client client = server.connect(WEB)) {
      sendGapAndNotice();
      client.type("after");
      client.awaitOutput("after");
      assertThat(client.hasText()).isFalse();
    }
  }

  @Test
  void aClientThatAsksIsToldOfOffsetsGapsAndNotices() throws Exception {
    try (Client client =
        server.connect(WEB + "?events=true&from_offset=5&device=virtio&skip_history=1")) {
      sendGapAndNotice();
      assertThat(List.of(client.nextText(), client.nextText(), client.nextText()))
          .map(text -> text.replace('"', '\''))
          .containsExactly(
              "{'type':'attached','vm_name':'web','device':'serial','read_only':false,'offset':5,'live_offset':12}",
              "{'type':'gap','from_offset':12,'to_offset':99}",
              "{'type':'notice','kind':'migrated','message':'moved'}");
    }
    assertThat(consoles.opens)
        .containsExactly(
            AttachOpen.newBuilder()
                .setVm("web")
                .setFromOffset(5)
                .setDevice(ConsoleDevice.VIRTIO)
                .setSkipHistory(true)
                .build());
  }

  @Test
  void onAHostTheSocketClosesWhenTheVmLeaves() throws Exception {
    server.stop();
    server.start(Scope.HOST, true);
    try (Client client = server.connect(WEB)) {
      sendGapAndNotice();
      assertThat(client.nextText()).contains("error", "has left this host");
      assertThat(client.closeStatus()).isEqualTo(1000);
    }
  }

  @Test
  void theCloseStatusSaysWhetherToComeBack() throws Exception {
    try (Client deleted = server.connect(WEB);
        Client cutOff = server.connect(WEB);
        Client waiting = server.connect(WEB)) {
      consoles.viewers.get(1).fail(new DroverException(ErrorReason.HOST_UNREACHABLE, "silence"));
      consoles.viewers.getFirst().complete();
      assertThat(deleted.closeStatus()).isEqualTo(1000);
      assertThat(cutOff.nextText()).isEqualTo("{\"type\":\"error\",\"message\":\"silence\"}");
      assertThat(cutOff.closeStatus()).isEqualTo(1013);
      server.stop();
      assertThat(waiting.closeStatus()).isEqualTo(1001);
    }
  }

  private void sendGapAndNotice() {
    var viewer = consoles.viewers.getFirst();
    var gap = ConsoleGap.newBuilder().setFromOffset(12).setToOffset(99);
    var notice =
        ConsoleNotice.newBuilder().setKind(ConsoleNotice.Kind.MIGRATED).setMessage("moved");
    viewer.send(AttachResponse.newBuilder().setGap(gap).build());
    viewer.send(AttachResponse.newBuilder().setNotice(notice).build());
  }
}
