package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Browser;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.ServedPty;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

class TerminalPageIT {
  private static final String SCREEN = ".xterm-rows";

  private static Browser browser;

  @BeforeAll
  static void startBrowser(@TempDir Path scratch) throws IOException {
    browser = new Browser(scratch);
  }

  @AfterAll
  static void stopBrowser() {
    browser.close();
  }

  @Test
  void thePageTypesPastesFitsItsWindowAndShowsOutputAsText(@TempDir Path directory)
      throws Exception {
    try (var pty = new ServedPty(directory)) {
      browser.open("about:blank");
      var _ = browser.complaints();
      pty.print("<b>history</b>\033[6n\r\n");
      eventually(() -> assertThat(pty.logFile()).content().contains("history"));
      browser.open(pty.link("Page"));
      awaitState("connected");
      browser.awaitText(SCREEN, "<b>history</b>");

      String paste = "0123456789".repeat(20_000);
      browser.type("ls\n");
      browser.paste(paste);
      browser.click("#reset");
      eventually(() -> assertThat(pty.typed()).isEqualTo("ls\r" + paste + "\003\r\004"));

      String before = pty.size();
      assertThat(before).isEqualTo(shownSize());
      browser.resize(800, 500);
      eventually(() -> assertThat(pty.size()).isNotEqualTo(before).isEqualTo(shownSize()));
      browser.resize(1100, 700);
      assertThat(browser.complaints()).isEmpty();

      var _ = pty.hangUp();
      awaitState("closed");
      assertThat(browser.text("#notice")).contains("has gone away");
    }
  }

  @Test
  @ExtendWith(SharedCluster.class)
  void thePageOutlastsTheControlPlaneAndRepeatsNothing(Cluster cluster) throws IOException {
    browser.open(cluster.web("control") + "/vms/%3Ci%3Enobody/terminal");
    awaitState("closed");
    assertThat(browser.text("#notice")).contains("<i>nobody");

    cluster.vms().create(Vms.demo("web-1"));
    Console.shell(cluster, "web-1").close();
    String links = cluster.drover("vm", "console", "web-1", "--web").succeeded();
    browser.open(links.replaceAll("(?s).*Page: +(\\S+).*", "$1"));
    awaitState("connected");
    assertThat(browser.text("#name")).isEqualTo("web-1");
    browser.type("echo $((6 * 7))-before\n");
    browser.awaitText(SCREEN, "42-before");

    cluster.kill("control");
    awaitState("reconnecting");
    cluster.revive();
    awaitState("connected");
    browser.type("uname -sr; ls /; free -m; echo $((6 * 7))-after\n");
    browser.awaitText(SCREEN, "42-after");
    assertThat(browser.text(SCREEN)).containsOnlyOnce("42-before");
    browser.screenshot(Path.of("target", "terminal.png"));
  }

  private static void awaitState(String state) {
    eventually(() -> assertThat(browser.text("#state")).isEqualTo(state));
  }

  private static String shownSize() {
    return browser.text("#size").replaceAll("(\\d+)×(\\d+)", "$2 $1");
  }
}
