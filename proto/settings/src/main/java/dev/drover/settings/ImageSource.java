package dev.drover.settings;

import static java.util.Objects.requireNonNullElse;

import java.net.URI;
import java.net.URISyntaxException;
import java.util.Arrays;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Where an image is downloaded from. Its text is the same for all spellings of one source. */
public sealed interface ImageSource {
  /** Returns whether {@code text} is meant as a source, since no name or id has these signs. */
  static boolean isMeant(String text) {
    return text.contains("/") || text.contains(":") || text.contains("@");
  }

  /**
   * Reads a URL, or a registry reference by Docker's rules.
   *
   * @throws IllegalArgumentException with a message for the user
   */
  static ImageSource parse(String text) {
    String source = text.strip();
    return source.contains("://") ? Download.parse(source) : Reference.parse(source);
  }

  /** A file on a web server. */
  record Download(URI url) implements ImageSource {
    private static Download parse(String text) {
      URI url;
      try {
        url = new URI(text);
      } catch (URISyntaxException e) {
        throw new IllegalArgumentException("the URL is not valid: " + e.getReason(), e);
      }
      if (url.getRawUserInfo() != null) {
        throw new IllegalArgumentException(
            "an image's URL is shown to everyone, so it cannot hold a user or password");
      }
      String scheme = requireNonNullElse(url.getScheme(), "").toLowerCase(Locale.ROOT);
      if (!scheme.matches("https?") || url.getHost() == null) {
        throw new IllegalArgumentException(
            "'%s' is not an HTTP or HTTPS URL; a registry reference has no scheme".formatted(text));
      }
      return new Download(URI.create(scheme + text.substring(scheme.length())));
    }

    @Override
    public String toString() {
      return url.toString();
    }
  }

  /**
   * An image in a registry.
   *
   * @param registry a host, perhaps with a port
   * @param version a tag, or a digest that starts with {@code sha256:}
   */
  record Reference(String registry, String repository, String version) implements ImageSource {
    /** The registry of a reference that names none. */
    public static final String DOCKER_HUB = "docker.io";

    private static final Pattern SYNTAX =
        Pattern.compile(
            "(?:(?<registry>(?i:localhost(?::\\d{1,5})?|[a-z0-9-]+:\\d{1,5}"
                + "|(?:[a-z0-9-]+\\.[a-z0-9.-]+|\\[[0-9a-f:]+])(?::\\d{1,5})?))/)?"
                + "(?<repository>[a-z0-9][a-z0-9._/-]{0,254})"
                + "(?::(?<tag>\\w[\\w.-]{0,127}))?"
                + "(?:@(?<digest>sha256:[0-9a-f]{64}))?");
    private static final Pattern PATH_PART =
        Pattern.compile("[a-z0-9]++(?:(?:__?|\\.|-++)[a-z0-9]++)*+");

    private static Reference parse(String text) {
      Matcher parts = SYNTAX.matcher(text);
      if (!parts.matches()
          || !Arrays.stream(parts.group("repository").split("/", -1))
              .allMatch(PATH_PART.asMatchPredicate())) {
        throw new IllegalArgumentException(
            ("'%s' is not a registry reference; write [HOST/]REPOSITORY[:TAG][@sha256:DIGEST],"
                    + " with the repository in small letters")
                .formatted(text));
      }
      String registry =
          requireNonNullElse(parts.group("registry"), DOCKER_HUB)
              .toLowerCase(Locale.ROOT)
              .replaceFirst("^(index|registry-1)\\.docker\\.io$", DOCKER_HUB);
      String repository = parts.group("repository");
      return new Reference(
          registry,
          registry.equals(DOCKER_HUB) && !repository.contains("/")
              ? "library/" + repository
              : repository,
          requireNonNullElse(
              parts.group("digest"), requireNonNullElse(parts.group("tag"), "latest")));
    }

    public boolean isDigest() {
      return version.contains(":");
    }

    @Override
    public String toString() {
      return registry + "/" + repository + (isDigest() ? "@" : ":") + version;
    }
  }
}
