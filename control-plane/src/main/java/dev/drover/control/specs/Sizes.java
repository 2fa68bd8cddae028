package dev.drover.control.specs;

import static dev.drover.v1.ErrorReason.IMPOSSIBLE_SIZE;

import dev.drover.settings.DataSize;
import dev.drover.transport.errors.DroverException;

/** The rules that every size of a VM keeps. */
public final class Sizes {
  static final long MIB = 1 << 20;
  static final long LEAST_MEMORY = 64 * MIB;
  static final long MOST_MEMORY = 4L << 40;

  private Sizes() {}

  /** Returns {@code asked}, which is unsigned, if it is a whole number of MiB within the bounds. */
  static long within(long least, long most, long asked, String what) {
    if (Long.compareUnsigned(asked, most) > 0) {
      throw impossible(
          "that is too much %s; ask for at most %s".formatted(what, new DataSize(most)));
    }
    if (asked < least) {
      throw impossible(
          "%s of %s is too little; ask for at least %s"
              .formatted(new DataSize(asked), what, new DataSize(least)));
    }
    if (asked % MIB != 0) {
      throw impossible(
          "%s must be a whole number of MiB, which %d bytes is not; try %d MiB"
              .formatted(what, asked, Math.ceilDiv(asked, MIB)));
    }
    return asked;
  }

  public static DroverException impossible(String message) {
    return new DroverException(IMPOSSIBLE_SIZE, message);
  }
}
