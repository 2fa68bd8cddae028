package dev.drover.agent.images.download;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.v1.ErrorReason;
import java.net.InetSocketAddress;
import java.net.URI;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ProxiesTest {
  private final Proxies proxies =
      new Proxies(
          Map.of(
              "HTTPS_PROXY", "http://secure.test:3128/",
              "http_proxy", "plain.test",
              "NO_PROXY", " .Near.test, one.test:5000"));

  @ParameterizedTest
  @CsvSource({
    "https://far.test/, secure.test:3128",
    "http://far.test/, plain.test:80",
    "https://near.test/, ''",
    "https://a.NEAR.test/, ''",
    "https://unnear.test/, secure.test:3128",
    "https://one.test:5000/, ''",
    "https://one.test/, secure.test:3128",
    "https://localhost:5000/, ''",
    "http://[::1]/, ''"
  })
  void theEnvironmentChooses(URI url, String expected) {
    var address = (InetSocketAddress) proxies.select(url).getFirst().address();
    assertThat(address == null ? "" : address.getHostString() + ":" + address.getPort())
        .isEqualTo(expected);
  }

  @Test
  void aProxyWithALoginIsRefusedWithoutShowingIt() {
    var withLogin = new Proxies(Map.of("https_proxy", "http://ann:secret@proxy.test"));
    assertThatThrownBy(() -> withLogin.select(URI.create("https://far.test/")))
        .hasMessageContaining("https_proxy")
        .hasMessageNotContaining("secret");
  }

  @Test
  void aServerCannotLeadAwayFromTls() {
    assertFails(
        () -> Downloader.resolve(URI.create("https://far.test/"), "http://far.test/"),
        ErrorReason.DOWNLOAD_FAILED,
        "less secure");
  }
}
