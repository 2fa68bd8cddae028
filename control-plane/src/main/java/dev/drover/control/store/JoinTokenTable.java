package dev.drover.control.store;

import java.time.Instant;
import java.util.Optional;

/** The join tokens that have been issued, without their secrets. */
public final class JoinTokenTable {
  /** A token. Until it is used, {@code hostId} and {@code keyDigest} are empty. */
  public record Token(Instant expireTime, String hostId, String keyDigest) {}

  private final Session session;

  JoinTokenTable(Session session) {
    this.session = session;
  }

  public void add(String id, Instant expireTime) {
    session.execute(
        "INSERT INTO join_tokens (id, expire_time, host_id, key_digest) VALUES (?, ?, '', '')",
        id,
        expireTime.toEpochMilli());
  }

  public Optional<Token> find(String id) {
    return session
        .select("SELECT expire_time, host_id, key_digest FROM join_tokens WHERE id = ?", id)
        .map(
            (row, _) ->
                new Token(Instant.ofEpochMilli(row.getLong(1)), row.getString(2), row.getString(3)))
        .findOne();
  }

  public void markUsed(String id, String hostId, String keyDigest) {
    session.execute(
        "UPDATE join_tokens SET host_id = ?, key_digest = ? WHERE id = ?", hostId, keyDigest, id);
  }

  void dropExpired() {
    session.execute("DELETE FROM join_tokens WHERE expire_time < ?", session.now().toEpochMilli());
  }
}
