package dev.drover.control.guest;

import com.google.protobuf.ByteString;
import java.util.Map;

/**
 * A file that the guest agent holds open. The agent uses stdio without blocking, and tells nothing
 * of a read or write that stops half-way, so only regular files can carry data.
 */
final class GuestFile implements AutoCloseable {
  /** The most in one command: a guest serves one at a time, and a migration waits for it. */
  static final int PIECE_BYTES = 128 * 1024;

  /** Bytes that were read, and whether the file had no more at that moment. */
  record Piece(ByteString data, boolean atEnd) {}

  private final Guest guest;
  private final long handle;
  private boolean closed;

  private GuestFile(Guest guest, long handle) {
    this.guest = guest;
    this.handle = handle;
  }

  /** Opens a file in a {@code mode} of C's {@code fopen}. */
  static GuestFile open(Guest guest, String path, String mode) {
    Answer handle = guest.ask("guest-file-open", Map.of("path", path, "mode", mode));
    return new GuestFile(guest, handle.number());
  }

  Piece read() {
    Answer answer = guest.ask("guest-file-read", Map.of("handle", handle, "count", PIECE_BYTES));
    var piece = new Piece(answer.bytes("buf-b64"), answer.member("eof").flag());
    int size = piece.data().size();
    answer.require(size == answer.member("count").number() && size <= PIECE_BYTES);
    answer.require(size > 0 || piece.atEnd());
    return piece;
  }

  void write(ByteString data) {
    for (int start = 0; start < data.size(); start += PIECE_BYTES) {
      ByteString piece = data.substring(start, Math.min(start + PIECE_BYTES, data.size()));
      Answer answer = guest.ask("guest-file-write", Map.of("handle", handle, "buf-b64", piece));
      answer.require(answer.member("count").number() == piece.size());
    }
  }

  /** Empties the agent's buffer. Only this tells whether the last write fitted on the disk. */
  void flush() {
    guest.ask("guest-file-flush", Map.of("handle", handle));
  }

  @Override
  public void close() {
    if (!closed) {
      closed = true;
      guest.tidy(() -> guest.ask("guest-file-close", Map.of("handle", handle)));
    }
  }
}
