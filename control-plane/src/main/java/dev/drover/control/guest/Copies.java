package dev.drover.control.guest;

import static dev.drover.v1.ErrorReason.GUEST_FAILED;

import com.google.protobuf.ByteString;
import dev.drover.control.store.Ids;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ReadFileResponse;
import dev.drover.v1.WriteFileResponse;
import dev.drover.v1.WriteFileStart;
import java.util.OptionalInt;
import java.util.function.Consumer;

/** Copies files out of a guest and into it, a piece at a time. */
final class Copies {
  private static final int DEFAULT_MODE = 0644;

  /** Takes a path, and the name to use if that is a directory. Prints the file to be replaced. */
  private static final String FIND_TARGET =
      """
      fail() { printf '%s\\n' "$1" >&2; exit 1; }
      target=$1
      if [ -d "$target" ]; then
        [ -n "$2" ] || fail "it is a directory; name a file in it"
        target=${target%/}/$2
      fi
      if [ -L "$target" ]; then
        target=$(readlink -f "$target") || fail "it is a link that leads nowhere"
      fi
      [ -d "${target%/*}/" ] || fail "there is no directory ${target%/*}; create it first"
      [ ! -d "$target" ] || fail "$target is a directory; choose another name"
      [ ! -e "$target" ] || [ -f "$target" ] || fail "it is not a regular file"
      printf %s "$target"
      """;

  /** The agent would let everyone write to a file that it creates. */
  private static final String CREATE_DRAFT = "umask 077; set -C; : >\"$1\"";

  /** Takes the draft, the target and the mode. A file that is replaced keeps its owner. */
  private static final String PUBLISH =
      """
      [ ! -f "$2" ] || chown "$(stat -c %u:%g "$2")" "$1" 2>/dev/null
      chmod "$3" "$1" && sync "$1" && mv -fT "$1" "$2" && sync "${2%/*}/"
      """;

  private Copies() {}

  static void read(Guest guest, String path, Consumer<ReadFileResponse> reader) {
    try (var file = GuestFile.open(guest, Shell.requireText(path, "a path"), "r")) {
      ReadFileResponse.Builder message = ReadFileResponse.newBuilder();
      modeOf(guest, path).ifPresent(message::setMode);
      GuestFile.Piece piece;
      do {
        piece = file.read();
        reader.accept(message.setData(piece.data()).build());
        message.clear();
      } while (!piece.atEnd());
    } catch (DroverException e) {
      throw explain(e, "read", path);
    }
  }

  static WriteFileResponse write(Guest guest, WriteFileStart start, Guests.Source content) {
    String path = Shell.requireText(start.getPath(), "a path");
    String name = Shell.requireText(start.getNameInDirectory(), "a name");
    try {
      String target = Shell.run(guest, FIND_TARGET, Shell.anchored(path), name);
      long size = replace(guest, target, start.hasMode() ? start.getMode() : DEFAULT_MODE, content);
      return WriteFileResponse.newBuilder()
          .setPath(Answer.printable(target))
          .setSizeBytes(size)
          .build();
    } catch (DroverException e) {
      throw explain(e, "write", path);
    }
  }

  private static long replace(Guest guest, String target, int mode, Guests.Source content) {
    String draft = target.substring(0, target.lastIndexOf('/') + 1) + ".drover-" + Ids.next();
    try {
      Shell.run(guest, CREATE_DRAFT, draft);
      long size = 0;
      try (var file = GuestFile.open(guest, draft, "r+")) {
        for (ByteString data = content.next(); data != null; data = content.next()) {
          file.write(data);
          size += data.size();
        }
        file.flush();
      }
      Shell.run(guest, PUBLISH, draft, target, Integer.toOctalString(mode));
      return size;
    } catch (RuntimeException e) {
      Shell.discard(guest, draft);
      throw e;
    }
  }

  /** A guest that runs no programs can still be read from. */
  private static OptionalInt modeOf(Guest guest, String path) {
    try {
      String mode = Shell.run(guest, "stat -L -c %a \"$1\"", Shell.anchored(path)).strip();
      return mode.matches("[0-7]{1,4}")
          ? OptionalInt.of(Integer.parseInt(mode, 8))
          : OptionalInt.empty();
    } catch (DroverException e) {
      if (e.reason() != GUEST_FAILED) {
        throw e;
      }
      return OptionalInt.empty();
    }
  }

  private static DroverException explain(DroverException failure, String verb, String path) {
    return failure.reason() == GUEST_FAILED
        ? failure.withContext("cannot %s %s in the guest".formatted(verb, Answer.printable(path)))
        : failure;
  }
}
