package dev.drover.settings;

import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_32BE;
import static java.nio.charset.StandardCharsets.UTF_32LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.HexFormat;

/** Decodes a file by YAML's own rule: a byte-order mark, else the zeros in the first character. */
public final class TextDecoder {
  private TextDecoder() {}

  /**
   * Returns the text without its byte-order mark. Refuses a legacy code page, since guessing one
   * would silently change the text.
   */
  public static String decode(Path file, byte[] bytes) {
    Charset charset = detect(bytes);
    CharBuffer text = CharBuffer.allocate(bytes.length);
    boolean broken = charset.newDecoder().decode(ByteBuffer.wrap(bytes), text, true).isError();
    text.flip();
    if (broken) {
      long line = text.chars().filter(c -> c == '\n').count() + 1;
      throw new SettingsException(
          "%s:%d: not valid %s; save the file as UTF-8".formatted(file, line, charset));
    }
    return text.toString().replaceFirst("^\ufeff", "");
  }

  private static Charset detect(byte[] bytes) {
    String start = HexFormat.of().formatHex(bytes, 0, Math.min(4, bytes.length));
    if (start.matches("0000(feff|00..)")) {
      return UTF_32BE;
    }
    if (start.matches("(fffe|..00)0000")) {
      return UTF_32LE;
    }
    if (start.matches("(feff|00..).*")) {
      return UTF_16BE;
    }
    return start.matches("(fffe|..00).*") ? UTF_16LE : UTF_8;
  }
}
