package dev.drover.cli.snapshot;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.regex.Pattern;

/** Keeps a name that the server chose from leading out of the directory that the user chose. */
final class FileNames {
  private static final Pattern PLAIN = Pattern.compile("(?!\\.\\.?$)[\\p{Print}&&[^/]]+");

  private FileNames() {}

  static String requirePlain(String name) {
    if (!PLAIN.matcher(name).matches()) {
      throw new DroverException(
          ErrorReason.INVALID_SNAPSHOT,
          "the server named a file '%s', which is not a plain file name".formatted(name));
    }
    return name;
  }
}
