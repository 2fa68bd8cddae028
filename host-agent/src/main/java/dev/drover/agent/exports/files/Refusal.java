package dev.drover.agent.exports.files;

import com.google.errorprone.annotations.FormatMethod;
import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;

/** Makes the errors for an export that cannot be imported. */
public final class Refusal {
  private Refusal() {}

  @FormatMethod
  public static DroverException invalid(String format, Object... arguments) {
    return new DroverException(ErrorReason.INVALID_SNAPSHOT, format.formatted(arguments));
  }

  /** Returns the error for bytes that have changed since they were exported. */
  public static DroverException damaged(String what, String sign) {
    return invalid("%s is damaged: %s; copy or export the snapshot again", what, sign);
  }

  public static DroverException notRegular(String name) {
    return invalid(
        "%s is a link or a special file; a snapshot has only regular files", Refusals.quote(name));
  }

  /** Returns what a reader that images share has found, as a fault of the snapshot. */
  public static DroverException reworded(String context, DroverException failure) {
    return switch (failure.reason()) {
      case INVALID_IMAGE, DATA_CORRUPT -> invalid("%s: %s", context, failure.getMessage());
      case LIMIT_EXCEEDED -> failure.withContext("the export is too large");
      default -> failure;
    };
  }
}
