package dev.drover.websocket.access;

import static dev.drover.v1.ErrorReason.INVALID_CREDENTIAL;
import static dev.drover.v1.ErrorReason.NOT_PERMITTED;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Identity;
import dev.drover.websocket.http.Exchange;
import java.security.cert.X509Certificate;
import java.time.InstantSource;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Decides whether a request may reach a console. It looks at no VM, so a refusal says nothing of
 * which there are.
 *
 * <p>Whoever sends a token knows it, so a token is good from any page. But a browser lends its
 * certificate, and its place on loopback, to every page that it shows. Those two therefore count
 * only for this server's own page, and for clients that are no browser and send no {@code Origin}.
 */
public final class Gate {
  private static final Pattern BEARER = Pattern.compile("(?i)Bearer +(.*)");

  /** The names that nobody else's DNS can point here. */
  private static final Pattern LOOPBACK_HOST =
      Pattern.compile("(?i)(localhost|127(\\.\\d{1,3}){3}|\\[::1])(:\\d{1,5})?");

  private final List<X509Certificate> authorities;
  private final boolean anonymous;
  private final InstantSource clock;

  /** Makes a gate. Only one on a loopback listener may be {@code anonymous}. */
  public Gate(List<X509Certificate> authorities, boolean anonymous, InstantSource clock) {
    this.authorities = List.copyOf(authorities);
    this.anonymous = anonymous;
    this.clock = clock;
  }

  /** Returns what the request is confined to, or nothing if it may open any console; or throws. */
  public Optional<ConsoleGrant> admit(Exchange request) {
    Optional<String> token = request.parameter("token").or(() -> bearerToken(request));
    if (token.isPresent()) {
      return Optional.of(ConsoleGrant.verify(token.get(), authorities, clock.instant()));
    }
    String host = request.header("Host").orElse("");
    request.clientCertificate().ifPresentOrElse(Gate::requireClient, () -> requireAnonymous(host));
    String own = (request.isSecure() ? "https://" : "http://") + host;
    if (!request.header("Origin").orElse(own).equalsIgnoreCase(own)) {
      throw new DroverException(NOT_PERMITTED, "a page from another site needs a token");
    }
    return Optional.empty();
  }

  private static Optional<String> bearerToken(Exchange request) {
    return request
        .header("Authorization")
        .map(BEARER::matcher)
        .filter(Matcher::matches)
        .map(header -> header.group(1));
  }

  private static void requireClient(X509Certificate certificate) {
    Identity.Kind kind = Identity.of(certificate).kind();
    if (kind != Identity.Kind.CLIENT) {
      throw new DroverException(
          NOT_PERMITTED,
          "a console needs a client certificate, not a %s certificate".formatted(kind));
    }
  }

  private void requireAnonymous(String host) {
    if (!anonymous) {
      throw new DroverException(
          INVALID_CREDENTIAL,
          "a console needs a token; use a link from 'drover vm console VM --web' or serve-pty");
    }
    if (!LOOPBACK_HOST.matcher(host).matches()) {
      throw new DroverException(
          NOT_PERMITTED, "with no token, call this server localhost or 127.0.0.1");
    }
  }
}
