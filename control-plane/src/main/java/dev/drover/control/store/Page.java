package dev.drover.control.store;

import java.util.List;
import java.util.function.Function;

/**
 * Part of a list.
 *
 * @param nextKey where the next page begins; empty after the last
 */
public record Page<T>(List<T> items, String nextKey) {
  /** Names a page. Since it begins at a key, changes elsewhere neither skip nor repeat an item. */
  public record Request(String afterKey, int size) {
    public static Request first(int size) {
      return new Request("", size);
    }
  }

  public boolean isLast() {
    return nextKey.isEmpty();
  }

  /** Returns the request for the page that follows. */
  public Request next(int size) {
    return new Request(nextKey, size);
  }

  public <R> Page<R> map(Function<T, R> mapper) {
    return new Page<>(items.stream().map(mapper).toList(), nextKey);
  }
}
