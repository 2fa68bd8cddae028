package dev.drover.control.store;

import static dev.drover.v1.ErrorReason.REQUEST_ID_REUSED;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.Hashing;
import com.google.protobuf.Message;
import com.google.protobuf.Parser;
import com.google.protobuf.TextFormat;
import dev.drover.transport.errors.DroverException;
import java.time.Instant;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Remembers the result of each change that had a request id, so that a retry does nothing twice.
 */
public final class RequestLog {
  private final Session session;

  RequestLog(Session session) {
    this.session = session;
  }

  /** Returns the result that this request had before, or else makes the change and remembers it. */
  public <T extends Message> T once(
      String requestId, Message request, Parser<T> parser, Supplier<T> change) {
    Optional<T> earlier = resultOf(requestId, request, parser);
    if (earlier.isPresent()) {
      return earlier.get();
    }
    T result = change.get();
    if (!requestId.isEmpty()) {
      session.execute(
          "INSERT INTO requests (id, fingerprint, time, body) VALUES (?, ?, ?, ?)",
          requestId,
          fingerprint(request),
          session.now().toEpochMilli(),
          result.toByteArray());
    }
    return result;
  }

  /** Returns the result that this request had before. Fails if its id was another request's. */
  public <T> Optional<T> resultOf(String requestId, Message request, Parser<T> parser) {
    if (requestId.isEmpty()) {
      return Optional.empty();
    }
    return session
        .select("SELECT fingerprint, body FROM requests WHERE id = ?", requestId)
        .map(
            (row, _) -> {
              if (!row.getString(1).equals(fingerprint(request))) {
                throw new DroverException(
                    REQUEST_ID_REUSED,
                    "the request id '%s' was used for a different request; give each request its own"
                        .formatted(requestId));
              }
              return Session.parse(parser, row.getBytes(2));
            })
        .findOne();
  }

  void dropBefore(Instant time) {
    session.execute("DELETE FROM requests WHERE time < ?", time.toEpochMilli());
  }

  /** Hashes the text format, which sorts maps; the wire format keeps the order of the sender. */
  private static String fingerprint(Message request) {
    String text =
        request.getDescriptorForType().getFullName() + TextFormat.printer().printToString(request);
    return Hashing.sha256().hashString(text, UTF_8).toString();
  }
}
