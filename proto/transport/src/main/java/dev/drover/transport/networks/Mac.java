package dev.drover.transport.networks;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Optional;
import java.util.regex.Pattern;

/** An Ethernet address. */
public record Mac(long bits) {
  private static final Pattern SYNTAX = Pattern.compile("\\p{XDigit}{2}(:\\p{XDigit}{2}){5}");
  private static final long MULTICAST = 1L << 40;

  public static Optional<Mac> parse(String text) {
    return Optional.of(text)
        .filter(SYNTAX.asMatchPredicate())
        .map(valid -> new Mac(HexFormat.fromHexDigitsToLong(valid.replace(":", ""))));
  }

  /** Returns whether one station can have it: it is no group's, and not all zero. */
  public boolean isUnicast() {
    return bits != 0 && (bits & MULTICAST) == 0;
  }

  public byte[] bytes() {
    return Arrays.copyOfRange(ByteBuffer.allocate(Long.BYTES).putLong(bits).array(), 2, Long.BYTES);
  }

  @Override
  public String toString() {
    return HexFormat.ofDelimiter(":").formatHex(bytes());
  }
}
