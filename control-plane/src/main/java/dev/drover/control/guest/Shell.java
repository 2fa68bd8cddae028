package dev.drover.control.guest;

import static dev.drover.v1.ErrorReason.GUEST_FAILED;

import com.google.common.collect.ImmutableList;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * A script of Drover's own that runs in the guest's {@code /bin/sh}. Scripts keep to what both dash
 * and busybox offer, and get their callers' text only as arguments.
 */
final class Shell {
  /** Long enough to write a large file's last pages to a slow disk. */
  private static final Duration LIMIT = Duration.ofMinutes(5);

  private final Guest guest;
  private final long pid;
  private Optional<Answer> outcome = Optional.empty();

  private Shell(Guest guest, long pid) {
    this.guest = guest;
    this.pid = pid;
  }

  /** Runs a script to its end, and returns what it printed, or fails with its complaint. */
  @CanIgnoreReturnValue
  static String run(Guest guest, String script, String... arguments) {
    return start(guest, script, List.of(arguments), "").output();
  }

  static Shell start(Guest guest, String script, List<String> arguments, String input) {
    var words = ImmutableList.builder().add("-c", script, "sh").addAll(arguments).build();
    var command = new HashMap<String, Object>();
    command.putAll(Map.of("path", "/bin/sh", "arg", words, "capture-output", true));
    if (!input.isEmpty()) {
      command.put("input-data", ByteString.copyFromUtf8(input));
    }
    try {
      return new Shell(guest, guest.ask("guest-exec", command).member("pid").number());
    } catch (DroverException e) {
      throw e.reason() == GUEST_FAILED
          ? e.withContext("cannot run /bin/sh, which needs a guest agent that allows guest-exec")
          : e;
    }
  }

  /** Removes a file or a tree now, or once the guest answers again. */
  static void discard(Guest guest, String path) {
    guest.tidyDisk(anyBoot -> run(anyBoot, "rm -rf -- \"$1\"", path));
  }

  /** Returns text that a guest's program is to get, which therefore cannot hold a NUL. */
  @CanIgnoreReturnValue
  static String requireText(String text, String what) {
    if (text.indexOf('\0') >= 0) {
      throw new DroverException(ErrorReason.INVALID_REQUEST, what + " cannot hold a NUL character");
    }
    return text;
  }

  /** Returns a path that has a directory, and that no program takes for an option. */
  static String anchored(String path) {
    return path.startsWith("/") ? path : "./" + path;
  }

  boolean hasEnded() {
    // The agent forgets a process once it has told of its end.
    if (outcome.isEmpty()) {
      Answer status = guest.ask("guest-exec-status", Map.of("pid", pid));
      outcome = status.member("exited").flag() ? Optional.of(status) : Optional.empty();
    }
    return outcome.isPresent();
  }

  /** Waits for the end, and returns what the script printed, or fails with its complaint. */
  String output() {
    var pace = new Pace(guest.timeScale().apply(LIMIT));
    while (!hasEnded()) {
      if (!pace.pause()) {
        throw new DroverException(
            GUEST_FAILED, "the guest's shell does not finish; check the guest's disks and load");
      }
    }
    Answer status = outcome.orElseThrow();
    if (status.has("signal") || status.member("exitcode").number() != 0) {
      String complaint = Answer.printable(status.bytes("err-data").toStringUtf8());
      throw new DroverException(
          GUEST_FAILED, complaint.isEmpty() ? "the guest's shell was ended" : complaint);
    }
    return status.bytes("out-data").toStringUtf8();
  }
}
