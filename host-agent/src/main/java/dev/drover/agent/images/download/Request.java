package dev.drover.agent.images.download;

import dev.drover.settings.DataSize;
import java.net.URI;
import org.jspecify.annotations.Nullable;

/**
 * One thing to download.
 *
 * @param what names it in messages, such as "the manifest"
 * @param form what to post; without it, the request is a GET
 */
public record Request(
    String what, URI url, DataSize limit, String accept, Login login, @Nullable String form) {

  public static Request get(String what, URI url, DataSize limit) {
    return new Request(what, url, limit, "*/*", Login.NONE, null);
  }

  public Request accepting(String mediaTypes) {
    return new Request(what, url, limit, mediaTypes, login, form);
  }

  public Request with(Login other) {
    return new Request(what, url, limit, accept, other, form);
  }

  public Request posting(String fields) {
    return new Request(what, url, limit, accept, login, fields);
  }

  /** Returns whether {@code other} has this request's scheme, host and port. */
  boolean sharesOriginWith(URI other) {
    return url.getScheme().equalsIgnoreCase(other.getScheme())
        && url.getHost().equalsIgnoreCase(other.getHost())
        && portOf(url) == portOf(other);
  }

  static int portOf(URI url) {
    int usual = url.getScheme().equalsIgnoreCase("https") ? 443 : 80;
    return url.getPort() < 0 ? usual : url.getPort();
  }
}
