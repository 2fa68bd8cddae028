package dev.drover.control;

import static dev.drover.control.TestCluster.header;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.util.Durations;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ConsoleToken;
import dev.drover.v1.CreateConsoleTokenRequest;
import dev.drover.v1.Vm;
import dev.drover.websocket.testing.Client;
import java.io.IOException;
import java.time.Instant;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

final class ConsoleTokenTest {
  @RegisterExtension final TestCluster cluster = new TestCluster();
  private Vm vm;

  @BeforeEach
  void runAVm() throws IOException {
    cluster.serveWeb();
    var _ = cluster.addHost("one", 2);
    cluster.upload(header("demo"));
    vm = cluster.run("web");
  }

  @Test
  void aTokensLinkOpensTheConsoleAndNothingElseDoes() throws InterruptedException {
    ConsoleToken token = issue(request("web"));

    assertThat(token.getExpireTime().getSeconds() - Instant.now().getEpochSecond())
        .isBetween(500L, 600L);
    assertThat(Client.status(token.getWebsocketUrl().replaceAll("\\?.*", ""))).isEqualTo(401);
    try (var client = new Client(token.getWebsocketUrl())) {
      assertThat(client.nextText()).contains(vm.getId());
      client.type("hello");
      client.awaitOutput("hello");
    }
  }

  @Test
  void aTokenIsForAVmThatExistsAndForAnHourAtMost() {
    assertFails(() -> issue(request("nobody")), RESOURCE_NOT_FOUND);
    assertFails(() -> issue(request("web").setTtl(Durations.fromHours(2))), INVALID_REQUEST, "ttl");
  }

  private static CreateConsoleTokenRequest.Builder request(String vm) {
    return CreateConsoleTokenRequest.newBuilder().setVm(vm);
  }

  private ConsoleToken issue(CreateConsoleTokenRequest.Builder request) {
    return ConsoleServiceGrpc.newBlockingStub(cluster.admin()).createConsoleToken(request.build());
  }
}
