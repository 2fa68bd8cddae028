package dev.drover.settings;

import static java.util.Comparator.comparingInt;

import java.util.Collection;
import java.util.Locale;
import java.util.Optional;

/** Guesses which word a mistyped one was meant to be. */
public final class Spelling {
  private Spelling() {}

  /** Returns the candidate fewest edits away, unless it is too far off to be a slip. */
  public static Optional<String> nearest(String word, Collection<String> candidates) {
    String typed = fold(word);
    int tolerance = Math.max(1, (typed.length() + 1) / 3);
    return candidates.stream()
        .filter(candidate -> Math.abs(candidate.length() - typed.length()) <= tolerance)
        .min(comparingInt(candidate -> edits(typed, fold(candidate))))
        .filter(candidate -> edits(typed, fold(candidate)) <= tolerance);
  }

  /** Returns the form in which words that differ only in case, or in - and _, are equal. */
  static String fold(String word) {
    return word.toLowerCase(Locale.ROOT).replace('_', '-');
  }

  /** Counts insertions, deletions, substitutions and swaps of neighbours. */
  private static int edits(String a, String b) {
    int[][] cost = new int[a.length() + 1][b.length() + 1];
    for (int i = 0; i <= a.length(); i++) {
      for (int j = 0; j <= b.length(); j++) {
        if (i == 0 || j == 0) {
          cost[i][j] = i + j;
          continue;
        }
        int substitute = cost[i - 1][j - 1] + (a.charAt(i - 1) == b.charAt(j - 1) ? 0 : 1);
        cost[i][j] = Math.min(substitute, Math.min(cost[i - 1][j], cost[i][j - 1]) + 1);
        if (i > 1
            && j > 1
            && a.charAt(i - 1) == b.charAt(j - 2)
            && a.charAt(i - 2) == b.charAt(j - 1)) {
          cost[i][j] = Math.min(cost[i][j], cost[i - 2][j - 2] + 1);
        }
      }
    }
    return cost[a.length()][b.length()];
  }
}
