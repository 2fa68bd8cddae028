package dev.drover.websocket.http;

import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** What answers GET for the paths that match a pattern whole. */
public record Route(Pattern path, Handler handler) {
  /** Runs on the connection's own virtual thread. What it throws becomes the response. */
  @FunctionalInterface
  public interface Handler {
    void handle(Exchange exchange, MatchResult path) throws InterruptedException;
  }

  public Route(String path, Handler handler) {
    this(Pattern.compile(path), handler);
  }
}
