package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.BackgroundCommand;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Pty;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Transcript;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

/** The built {@code drover vm console} on a real pty. */
@ExtendWith(SharedCluster.class)
class TerminalIT {
  private static final String CTRL_P = "\020";
  private static final String CTRL_Q = "\021";
  private static final String CTRL_X = "\030";

  private final Cluster cluster;
  private Vm vm;
  private Pty pty;
  private Transcript screen;
  private List<String> usualModes;

  TerminalIT(Cluster cluster) {
    this.cluster = cluster;
  }

  @BeforeEach
  void bootAGuestAndOpenATerminal(@TempDir Path directory) throws Exception {
    vm = cluster.vms().create(Vms.demo("web", "host-1"));
    Console.shell(cluster, "web").close();
    pty = new Pty(directory);
    screen = pty.screen();
    usualModes = pty.modes();
  }

  @AfterEach
  void closeTheTerminal() {
    pty.close();
  }

  @Test
  void theGuestGetsEveryKeyAndTheWindowsSizeUntilTheUserDetaches() throws Exception {
    pty.resize(31, 101);
    try (BackgroundCommand console = attach()) {
      screen.await("demo:~# ");
      assertThat(screen.text()).startsWith(dim("attached to web; Ctrl+X then d detaches"));

      expectSize("31 101");
      pty.resize(42, 132);
      expectSize("42 132");

      pty.type("stty raw -echo; echo R''EADY; head -c 4 | od -An -tx1; stty sane\r");
      screen.await("READY");
      pty.type(CTRL_X + "a\003\r");
      screen.await("READY", "18 61 03 0d");

      pty.type(CTRL_X + "d");
      assertThat(console.status()).isZero();
    }
    screen.await(dim("detached"));
    assertThat(pty.modes()).isEqualTo(usualModes);
  }

  @Test
  void everyWayOutRestoresTheTerminal() throws Exception {
    try (BackgroundCommand console = attach("--detach-keys", "Ctrl+P,Ctrl+Q")) {
      pty.type(CTRL_X + "d\recho S''TILL\r");
      screen.await("Ctrl+P then Ctrl+Q detaches", "STILL");
      pty.type(CTRL_P + CTRL_Q);

      assertThat(console.status()).isZero();
      assertThat(pty.modes()).isEqualTo(usualModes);
    }
    for (String signal : List.of("TERM", "HUP")) {
      try (BackgroundCommand console = attach()) {
        Programs.signal(signal, console.pid());

        assertThat(console.status()).isGreaterThan(128);
        assertThat(pty.modes()).as("the modes after SIG%s", signal).isEqualTo(usualModes);
      }
    }
  }

  @Test
  void theConsoleOutlivesItsAgentAndTheControlPlaneAndRepeatsNothing() throws Exception {
    try (BackgroundCommand console = attach()) {
      pty.type("(n=0; while usleep 200000; do echo \"<$((n += 1))>\"; done) &\r");
      screen.await("<3>");

      cluster.kill("host-1");
      screen.await("reconnecting");
      cluster.revive();
      screen.await("reconnected");

      cluster.kill("control");
      screen.await("reconnected", "reconnecting");
      askForTheCursorBehindTheControlPlanesBack();
      cluster.revive();
      screen.await("reconnected", "reconnected");

      pty.type("kill $!; wait; echo D''ONE\r");
      screen.await("DONE");
      pty.type(CTRL_X + "d");
      assertThat(console.status()).isZero();
    }

    assertThat(screen.text()).contains("ASKED\033[6").doesNotContain("ASKED\033[6n");
    try (Console history = Console.shell(cluster, "web")) {
      history.await(0, "DONE");
      assertThat(numbers(screen.text())).isEqualTo(numbers(history.output()));
    }
  }

  /** Returns once the terminal is raw. */
  private BackgroundCommand attach(String... options) throws IOException {
    String[] arguments = ("vm console web " + String.join(" ", options)).split(" ", 0);
    BackgroundCommand console = pty.start(cluster, arguments);
    eventually(() -> assertThat(pty.modes()).contains("-icanon", "-echo", "-isig", "-opost"));
    return console;
  }

  private void expectSize(String size) throws IOException {
    pty.type(
        "until [ \"$(stty size)\" = '%s' ]; do sleep 1; done; echo IS $(stty size)\r"
            .formatted(size));
    screen.await("IS " + size);
  }

  private void askForTheCursorBehindTheControlPlanesBack() throws IOException {
    try (var socket =
        SocketChannel.open(UnixDomainSocketAddress.of(vm.getRuntime().getConsoleSocket()))) {
      Channels.newOutputStream(socket).write("printf 'AS''KED\\033[6n'\r".getBytes(UTF_8));
      new Transcript(Channels.newInputStream(socket)).await("ASKED\033[6");
    }
  }

  /** Drover's own lines and the shell's echo can fall inside a number. */
  private static List<String> numbers(String output) {
    String guests = output.replaceAll("\033\\[2m\\[.*?]\033\\[0m|[\r\n]", "");
    return Pattern.compile("<\\d+>").matcher(guests).results().map(MatchResult::group).toList();
  }

  private static String dim(String message) {
    return "\033[2m[" + message + "]\033[0m\r\n";
  }
}
