package dev.drover.websocket;

import dev.drover.settings.Address;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The {@code web_listen} and {@code web_anonymous} settings, which every server reads alike.
 *
 * @param listen null for the default address. Servers on one machine would all want that, so the
 *     later ones take another port; an address that was asked for is that or an error.
 * @param anonymous whether a console needs no credential
 */
public record WebSettings(@Nullable Address listen, boolean anonymous) {
  private static final Address DEFAULT = new Address("127.0.0.1", 8890);
  private static final String OFF = "off";

  public WebSettings {
    if (anonymous && listen != null && !isLoopback(listen)) {
      throw new IllegalArgumentException(
          "web_anonymous would open every console to whoever can reach %s; turn it off, or set web_listen to a loopback address"
              .formatted(listen));
    }
  }

  /** Reads the two settings, each null if absent. Returns nothing if the listener is off. */
  public static Optional<WebSettings> parse(@Nullable String listen, @Nullable Boolean anonymous) {
    if (OFF.equalsIgnoreCase(listen)) {
      return Optional.empty();
    }
    Address address;
    try {
      address = listen == null ? null : Address.parse(listen);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException("web_listen: %s, or as off".formatted(e.getMessage()), e);
    }
    return Optional.of(new WebSettings(address, Boolean.TRUE.equals(anonymous)));
  }

  public Address address() {
    return listen == null ? DEFAULT : listen;
  }

  /**
   * Returns whether only this machine can connect to {@code address}, and so may do without TLS.
   */
  public static boolean isLoopback(Address address) {
    try {
      return InetAddress.getByName(address.host()).isLoopbackAddress();
    } catch (UnknownHostException _) {
      return false;
    }
  }
}
