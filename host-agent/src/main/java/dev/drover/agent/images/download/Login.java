package dev.drover.agent.images.download;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** What a client shows one server. It is never asked about a server that a redirect leads to. */
public interface Login {
  Login NONE = fixed(null, "the server wants a login; download the file, and import it");

  /** Returns a login that has one value for {@code Authorization}, or none. */
  static Login fixed(@Nullable String authorization, String advice) {
    return new Login() {
      @Override
      public Optional<String> authorization() {
        return Optional.ofNullable(authorization);
      }

      @Override
      public boolean answer(List<String> challenges) {
        return false;
      }

      @Override
      public String advice() {
        return advice;
      }
    };
  }

  Optional<String> authorization();

  /** Takes a 401's {@code WWW-Authenticate} headers, and returns whether to ask again. */
  boolean answer(List<String> challenges) throws IOException, InterruptedException;

  /** Returns what the user can do once the server has refused. */
  String advice();
}
