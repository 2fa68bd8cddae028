package dev.drover.cli.guest;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A file in a guest, written {@code VM:PATH}. */
record GuestPath(String vm, String path) {
  private static final Pattern SYNTAX = Pattern.compile("([^/:]+):(.*)", Pattern.DOTALL);

  /** Returns nothing for a local name, which has no colon before its first slash. */
  static Optional<GuestPath> parse(String text) {
    Matcher parts = SYNTAX.matcher(text);
    return parts.matches()
        ? Optional.of(new GuestPath(parts.group(1), parts.group(2)))
        : Optional.empty();
  }

  String fileName() {
    return path.substring(path.lastIndexOf('/') + 1);
  }

  boolean isSpeltAsDirectory() {
    return fileName().matches("\\.{0,2}");
  }

  @Override
  public String toString() {
    return vm + ":" + path;
  }
}
