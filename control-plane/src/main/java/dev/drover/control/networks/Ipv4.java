package dev.drover.control.networks;

import static java.util.stream.Collectors.joining;

import com.google.common.base.Splitter;
import java.util.OptionalLong;
import java.util.regex.Pattern;
import java.util.stream.LongStream;

/** IPv4 addresses as unsigned numbers. No name is ever looked up. */
final class Ipv4 {
  /** Some programs read a leading zero as octal, so there is none. */
  private static final String PART = "(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";

  private static final Pattern SYNTAX = Pattern.compile(PART + "(?:\\." + PART + "){3}");

  private Ipv4() {}

  static OptionalLong parse(String text) {
    return SYNTAX.matcher(text).matches()
        ? Splitter.on('.')
            .splitToStream(text)
            .mapToLong(Long::parseLong)
            .reduce((a, b) -> a << 8 | b)
        : OptionalLong.empty();
  }

  static String format(long address) {
    return LongStream.of(24, 16, 8, 0)
        .mapToObj(shift -> Long.toString((address >> shift) & 0xff))
        .collect(joining("."));
  }
}
