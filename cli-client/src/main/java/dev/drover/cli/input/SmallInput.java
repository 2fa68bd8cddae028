package dev.drover.cli.input;

import dev.drover.settings.DataSize;
import dev.drover.settings.TextDecoder;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** Reads a file or a pipe whole, and refuses one that is too long without reading the rest. */
public final class SmallInput {
  private static final int MAX_TEXT_BYTES = 1 << 20;

  private SmallInput() {}

  /** Returns a file of at most 1 MiB as text, in whichever Unicode encoding it was saved. */
  public static String text(Path file) {
    return TextDecoder.decode(file, bytes(file, MAX_TEXT_BYTES));
  }

  public static byte[] bytes(Path file, int limit) {
    try (InputStream in = Files.newInputStream(file)) {
      return bytes(in, file.toString(), limit);
    } catch (IOException e) {
      throw DroverException.from(e);
    }
  }

  /** Reads {@code in}, which errors call {@code name}, to its end. */
  public static byte[] bytes(InputStream in, String name, int limit) {
    byte[] content;
    try {
      content = in.readNBytes(limit + 1);
    } catch (IOException e) {
      throw DroverException.from(e).withContext(name);
    }
    if (content.length > limit) {
      throw new DroverException(
          ErrorReason.LIMIT_EXCEEDED,
          "%s is longer than the limit of %s".formatted(name, new DataSize(limit)));
    }
    return content;
  }
}
