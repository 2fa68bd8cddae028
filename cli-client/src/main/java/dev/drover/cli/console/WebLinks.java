package dev.drover.cli.console;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.settings.Choices;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.ConsoleToken;
import dev.drover.v1.CreateConsoleTokenRequest;
import java.time.Duration;
import java.time.Instant;

/** Prints the links that open a console in a browser or a WebSocket client. */
final class WebLinks {
  private static final Duration TIMEOUT = Duration.ofSeconds(30);

  private WebLinks() {}

  static void print(Invocation invocation, AttachOpen open) {
    Cluster cluster = invocation.cluster();
    var request =
        CreateConsoleTokenRequest.newBuilder().setVm(open.getVm()).setReadOnly(open.getReadOnly());
    ConsoleToken token =
        ConsoleServiceGrpc.newBlockingStub(cluster.channel())
            .withDeadlineAfter(cluster.timeScale().apply(TIMEOUT))
            .createConsoleToken(request.build());
    if (token.getPageUrl().isEmpty()) {
      invocation
          .stdio()
          .notice("The control plane's web_listen is off; the token works on the VM's host.");
      invocation.printer().one(token, ConsoleToken::getToken);
    } else {
      invocation.printer().one(withOptions(token, open), WebLinks::describe);
    }
  }

  private static ConsoleToken withOptions(ConsoleToken token, AttachOpen open) {
    String options = open.getSkipHistory() ? "&skip_history=true" : "";
    if (open.getDevice() != ConsoleDevice.CONSOLE_DEVICE_UNSPECIFIED) {
      options += "&device=" + Choices.format(open.getDevice());
    }
    return token.toBuilder()
        .setPageUrl(token.getPageUrl() + options)
        .setWebsocketUrl(token.getWebsocketUrl() + options)
        .build();
  }

  private static String describe(ConsoleToken token) {
    return """
    Page:       %s
    WebSocket:  %s
    Expires:    %s\
    """
        .formatted(
            token.getPageUrl(),
            token.getWebsocketUrl(),
            Instant.ofEpochSecond(token.getExpireTime().getSeconds()));
  }
}
