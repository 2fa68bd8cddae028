package dev.drover.settings;

import java.util.List;

/** Enum constants as people type them: {@code CLOUD_HYPERVISOR} is {@code cloud-hypervisor}. */
public final class Choices {
  private Choices() {}

  /** Returns the choice that {@code text} names, in any letter case and with - or _. */
  public static <E extends Enum<?>> E parse(String text, List<E> choices) {
    List<String> names = choices.stream().map(Choices::format).toList();
    int index = names.indexOf(Spelling.fold(text.strip()));
    if (index < 0) {
      String hint = Spelling.nearest(text, names).map("; did you mean '%s'?"::formatted).orElse("");
      throw new IllegalArgumentException(
          "'%s' is not one of %s%s".formatted(text, String.join(", ", names), hint));
    }
    return choices.get(index);
  }

  public static String format(Enum<?> choice) {
    return Spelling.fold(choice.name());
  }
}
