package dev.drover.control.scheduling;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Changes sets of labels, and keeps them within their limit. */
public final class Labels {
  private static final int MOST = 64;

  private Labels() {}

  /** Removes, and then adds. {@code what} names the labels in a refusal. */
  public static Map<String, String> edited(
      Map<String, String> labels,
      List<String> removedKeys,
      Map<String, String> added,
      String what) {
    Map<String, String> next = new LinkedHashMap<>(labels);
    removedKeys.forEach(next::remove);
    next.putAll(added);
    if (next.size() > MOST) {
      throw new DroverException(
          ErrorReason.LIMIT_EXCEEDED,
          "that makes %d %s, and %d is the limit; remove some".formatted(next.size(), what, MOST));
    }
    return next;
  }
}
