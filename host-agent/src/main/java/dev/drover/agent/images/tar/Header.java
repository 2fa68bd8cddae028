package dev.drover.agent.images.tar;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.Instant;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.regex.Pattern;

/** One 512-byte block of a tar stream that describes what follows it. */
final class Header {
  static final int BYTES = 512;

  private static final int CHECKSUM_OFFSET = 148;
  private static final int CHECKSUM_BYTES = 8;
  private static final int LONGEST_PATH = 4095;
  private static final String ATTRIBUTE_PREFIX = "SCHILY.xattr.";
  private static final Pattern TIME = Pattern.compile("-?\\d{1,15}(\\.\\d{0,30})?");

  private final byte[] block;

  Header(byte[] block) {
    this.block = block;
  }

  boolean isBlank() {
    return Arrays.equals(block, new byte[BYTES]);
  }

  boolean hasValidChecksum() {
    long sum = 0;
    for (int i = 0; i < BYTES; i++) {
      boolean inField = i >= CHECKSUM_OFFSET && i < CHECKSUM_OFFSET + CHECKSUM_BYTES;
      sum += inField ? ' ' : Byte.toUnsignedInt(block[i]);
    }
    return text(CHECKSUM_OFFSET, CHECKSUM_BYTES).strip().matches("0*" + Long.toOctalString(sum));
  }

  char flag() {
    return (char) Byte.toUnsignedInt(block[156]);
  }

  /** Returns how many bytes of content follow, unless a pax record says otherwise. */
  long storedSize() {
    return number(124, 12);
  }

  /** Returns the member, with the pax {@code records} in the place of the block's own fields. */
  TarEntry toEntry(Map<String, String> records, long size) {
    String name = records.getOrDefault("GNU.sparse.name", records.getOrDefault("path", name()));
    String link = records.getOrDefault("linkpath", text(157, 100));
    if (Math.max(name.length(), link.length()) > LONGEST_PATH || (name + link).contains("\0")) {
      throw Refusals.invalid("%s has a path that Linux cannot hold", Refusals.quote(name));
    }
    SortedMap<String, String> attributes = new TreeMap<>();
    records.forEach(
        (key, value) -> {
          if (key.startsWith(ATTRIBUTE_PREFIX)) {
            attributes.put(key.substring(ATTRIBUTE_PREFIX.length()), value);
          }
        });
    TarEntry.Type type = type(name);
    boolean device = type == TarEntry.Type.CHARACTER_DEVICE || type == TarEntry.Type.BLOCK_DEVICE;
    return new TarEntry(
        type,
        name,
        link,
        type == TarEntry.Type.FILE ? size : 0,
        (int) number(100, 8) & 07777,
        bits(decimal(records, "uid").orElseGet(() -> number(108, 8)), 32),
        bits(decimal(records, "gid").orElseGet(() -> number(116, 8)), 32),
        time(records.getOrDefault("mtime", Long.toString(number(136, 12)))),
        device ? bits(number(329, 8), 12) : 0,
        device ? bits(number(337, 8), 20) : 0,
        attributes);
  }

  boolean isSet(int offset) {
    return block[offset] != 0;
  }

  /** Reads a field in octal, or in GNU's base 256 if its top bit is set. */
  long number(int offset, int length) {
    if (block[offset] < 0) {
      byte[] twosComplement = Arrays.copyOfRange(block, offset, offset + length);
      twosComplement[0] = (byte) ((byte) (twosComplement[0] << 1) >> 1);
      var number = new BigInteger(twosComplement);
      if (number.bitLength() >= Long.SIZE) {
        throw malformed("a number is too large");
      }
      return number.longValue();
    }
    String digits = text(offset, length).strip();
    if (!digits.chars().allMatch(digit -> digit >= '0' && digit <= '7')) {
      throw malformed("a field is not a number");
    }
    return digits.isEmpty() ? 0 : Long.parseLong(digits, 8);
  }

  static Optional<Long> decimal(Map<String, String> records, String key) {
    return Optional.ofNullable(records.get(key)).map(Header::decimal);
  }

  static long decimal(String digits) {
    if (!digits.matches("\\d{1,18}")) {
      throw malformed(Refusals.quote(digits) + " is not a number");
    }
    return Long.parseLong(digits);
  }

  static String untilNul(String text) {
    int end = text.indexOf('\0');
    return end < 0 ? text : text.substring(0, end);
  }

  static DroverException malformed(String why) {
    return Refusals.invalid("it is not a valid tar archive: %s; build it again", why);
  }

  private TarEntry.Type type(String name) {
    return switch (flag()) {
      case '0', '\0', '7', 'S' -> name.endsWith("/") ? TarEntry.Type.DIRECTORY : TarEntry.Type.FILE;
      case '1' -> TarEntry.Type.HARD_LINK;
      case '2' -> TarEntry.Type.SYMLINK;
      case '3' -> TarEntry.Type.CHARACTER_DEVICE;
      case '4' -> TarEntry.Type.BLOCK_DEVICE;
      case '5' -> TarEntry.Type.DIRECTORY;
      case '6' -> TarEntry.Type.FIFO;
      default -> throw malformed(Refusals.quote(name) + " is of an unknown type");
    };
  }

  /** Only POSIX headers have a prefix; GNU's keep other things in its place. */
  private String name() {
    String prefix = text(257, 6).equals("ustar") ? text(345, 155) : "";
    return prefix.isEmpty() ? text(0, 100) : prefix + "/" + text(0, 100);
  }

  private String text(int offset, int length) {
    return untilNul(new String(block, offset, length, ISO_8859_1));
  }

  private static int bits(long number, int width) {
    if (number >>> width != 0) {
      throw malformed("an owner or a device has the impossible number " + number);
    }
    return (int) number;
  }

  private static Instant time(String seconds) {
    if (!TIME.matcher(seconds).matches()) {
      throw malformed(Refusals.quote(seconds) + " is not a time");
    }
    BigDecimal[] parts = new BigDecimal(seconds).divideAndRemainder(BigDecimal.ONE);
    return Instant.ofEpochSecond(parts[0].longValue(), parts[1].movePointRight(9).longValue());
  }
}
