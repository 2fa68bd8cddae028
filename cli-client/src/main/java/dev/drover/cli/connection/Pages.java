package dev.drover.cli.connection;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;

/** Reads a paged list to its end. */
public final class Pages {
  /** The most that a server returns at once. */
  public static final int SIZE = 1000;

  private Pages() {}

  /** Calls {@code fetch} with each page token in turn, the first being empty. */
  public static <P, T> List<T> all(
      Function<String, P> fetch, Function<P, List<T>> items, Function<P, String> nextToken) {
    List<T> all = new ArrayList<>();
    String token = "";
    do {
      P page = fetch.apply(token);
      all.addAll(items.apply(page));
      token = nextToken.apply(page);
    } while (!token.isEmpty());
    return all;
  }
}
