package dev.drover.control.images;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.settings.ImageSource;
import dev.drover.transport.errors.DroverException;
import java.util.regex.Pattern;

/** Reads the sources of images, and names images after them. */
public final class Sources {
  /** Leaves room in a name of 63 characters for a number. */
  private static final int LONGEST_NAME = 56;

  private static final int DIGEST_DIGITS = 12;
  private static final Pattern EXTENSIONS =
      Pattern.compile("(?i)(\\.(qcow2|img|raw|oci|tar))?(\\.(tar|tgz))?(\\.(gz|xz|zst|zstd))?$");

  private Sources() {}

  public static ImageSource parse(String text) {
    try {
      return ImageSource.parse(text);
    } catch (IllegalArgumentException e) {
      throw new DroverException(INVALID_REQUEST, String.valueOf(e.getMessage()), e);
    }
  }

  /** Returns a valid name, such as {@code debian-12}, which another image may have. */
  public static String nameOf(ImageSource source) {
    String words =
        switch (source) {
          case ImageSource.Reference image -> lastPart(image.repository()) + versionOf(image);
          case ImageSource.Download file ->
              EXTENSIONS.matcher(lastPart(file.url().getPath())).replaceFirst("");
        };
    String name = words.replaceAll("[^A-Za-z0-9._-]+", "-").replaceFirst("^[._-]+", "");
    return name.isEmpty() ? "image" : name.substring(0, Math.min(name.length(), LONGEST_NAME));
  }

  private static String versionOf(ImageSource.Reference image) {
    if (image.isDigest()) {
      return "-" + image.version().substring("sha256:".length()).substring(0, DIGEST_DIGITS);
    }
    return image.version().equals("latest") ? "" : "-" + image.version();
  }

  private static String lastPart(String path) {
    return path.substring(path.lastIndexOf('/') + 1);
  }
}
