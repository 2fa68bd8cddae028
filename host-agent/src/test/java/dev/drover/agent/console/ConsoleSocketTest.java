package dev.drover.agent.console;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.testing.FakeVmm;
import dev.drover.agent.testing.OneVmFixture;
import dev.drover.agent.v1.Order.Verb;
import dev.drover.agent.vmm.UnixConnection;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class ConsoleSocketTest extends OneVmFixture {
  @Test
  void aClientThatHasClosedItsSideStillGetsOutputUntilTheVmIsDeleted() throws IOException {
    FakeVmm vmm = boot();
    vmm.console().print("old ");
    Path directory = socket().getParent();
    try (UnixConnection client = connect()) {
      client.output().write("ls".getBytes(UTF_8));
      client.channel().shutdownOutput();
      vmm.console().awaitReceived("ls");
      vmm.console().print("new");
      host.order(vm, Verb.DELETE);

      assertThat(client.input()).hasContent("old new");
      assertThat(directory).doesNotExist();
    }
  }

  @Test
  void theSocketIsBackAfterARestartAndClosedToOthers() throws IOException {
    boot().console().print("kept");
    host.restart();

    try (UnixConnection client = connect()) {
      assertThat(client.input().readNBytes(4)).asString(UTF_8).isEqualTo("kept");
    }
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(socket())))
        .isEqualTo("rw-rw----");
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(socket().getParent())))
        .endsWith("---");
  }

  @Test
  void oneClientTooManyIsToldSo() throws IOException {
    boot().console().print("x");
    List<UnixConnection> clients = new ArrayList<>();
    try {
      while (clients.size() < 128) {
        clients.add(connect());
        assertThat(clients.getLast().input().read()).isEqualTo('x');
      }
      clients.add(connect());
      assertThat(clients.getLast().input()).asString(UTF_8).contains("already has 128 clients");
    } finally {
      for (UnixConnection client : clients) {
        client.close();
      }
    }
  }

  private Path socket() {
    return Path.of(host.reports.getLast().getRuntime().getConsoleSocket());
  }

  private UnixConnection connect() throws IOException {
    return UnixConnection.connect(socket());
  }
}
