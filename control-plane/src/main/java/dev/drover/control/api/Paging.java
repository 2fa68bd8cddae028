package dev.drover.control.api;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.control.store.Page;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import java.util.Base64;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One call's place in a list. A page token holds the list's name, the revision at which its first
 * page was read, and the key to go on from.
 */
record Paging(String list, long revision, Page.Request request) {
  private static final int DEFAULT_SIZE = 100;
  private static final int LARGEST_SIZE = 1000;
  private static final Pattern TOKEN = Pattern.compile("(\\w+) (\\d{1,18}) ([\\w.-]+)");

  static Paging of(Transaction tx, String list, int pageSize, String pageToken) {
    int size = pageSize == 0 ? DEFAULT_SIZE : Math.min(pageSize, LARGEST_SIZE);
    if (pageToken.isEmpty()) {
      return new Paging(list, tx.events().lastRevision(), Page.Request.first(size));
    }
    Matcher token = TOKEN.matcher(decode(pageToken));
    if (!token.matches() || !token.group(1).equals(list)) {
      throw new DroverException(
          INVALID_REQUEST, "page_token does not belong to this list; list again without it");
    }
    return new Paging(list, Long.parseLong(token.group(2)), new Page.Request(token.group(3), size));
  }

  static boolean selects(Map<String, String> selector, Map<String, String> labels) {
    return labels.entrySet().containsAll(selector.entrySet());
  }

  String tokenAfter(Page<?> page) {
    String text = list + " " + revision + " " + page.nextKey();
    return page.isLast()
        ? ""
        : Base64.getUrlEncoder().withoutPadding().encodeToString(text.getBytes(UTF_8));
  }

  private static String decode(String pageToken) {
    try {
      return new String(Base64.getUrlDecoder().decode(pageToken), UTF_8);
    } catch (IllegalArgumentException _) {
      return "";
    }
  }
}
