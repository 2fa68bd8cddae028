package dev.drover.agent.images.download;

import dev.drover.agent.images.content.Refusals;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.SocketAddress;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** Chooses a proxy by {@code https_proxy}, {@code http_proxy} and {@code no_proxy}. */
public final class Proxies extends ProxySelector {
  private final Map<String, String> environment;

  public Proxies(Map<String, String> environment) {
    this.environment = environment;
  }

  /** Returns whether a URL names this machine, without asking any name server. */
  public static boolean isLoopback(URI url) {
    return url.getHost().matches("(?i)localhost|127(\\.\\d{1,3}){3}|\\[::1]");
  }

  @Override
  public List<Proxy> select(URI url) {
    String variable = url.getScheme().toLowerCase(Locale.ROOT) + "_proxy";
    String value = valueOf(variable);
    if (value.isEmpty() || isLoopback(url) || isExempt(url)) {
      return List.of(Proxy.NO_PROXY);
    }
    return List.of(new Proxy(Proxy.Type.HTTP, addressIn(variable, value)));
  }

  @Override
  public void connectFailed(URI url, SocketAddress proxy, IOException failure) {
    // There is no second proxy to turn to.
  }

  private boolean isExempt(URI url) {
    String host = "." + url.getHost().toLowerCase(Locale.ROOT);
    String hostAndPort = host + ":" + Request.portOf(url);
    return Arrays.stream(valueOf("no_proxy").toLowerCase(Locale.ROOT).split("[,\\s]+", -1))
        .map(entry -> "." + entry.replaceFirst("^\\*?\\.", ""))
        .anyMatch(end -> end.equals(".*") || host.endsWith(end) || hostAndPort.endsWith(end));
  }

  private String valueOf(String variable) {
    String inCapitals = environment.getOrDefault(variable.toUpperCase(Locale.ROOT), "");
    return environment.getOrDefault(variable, inCapitals).strip();
  }

  private static InetSocketAddress addressIn(String variable, String value) {
    try {
      var proxy = new URI(value.contains("://") ? value : "http://" + value);
      if ("http".equalsIgnoreCase(proxy.getScheme())
          && proxy.getHost() != null
          && proxy.getRawUserInfo() == null) {
        return InetSocketAddress.createUnresolved(proxy.getHost(), Request.portOf(proxy));
      }
    } catch (URISyntaxException | IllegalArgumentException _) {
      // Its message would show the value, which may hold a password.
    }
    throw Refusals.downloadFailed(
        "the agent's %s cannot be used; set it to http://HOST:PORT, with no login", variable);
  }
}
