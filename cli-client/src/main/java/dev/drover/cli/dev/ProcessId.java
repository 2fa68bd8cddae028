package dev.drover.cli.dev;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/**
 * Names one process for good, where a pid alone may have been reused.
 *
 * @param start the machine's boot and the tick in it, which unlike a date survive a change of clock
 */
record ProcessId(Long pid, String start) {
  private static final int STATE_FIELD = 0;
  private static final int THREADS_FIELD = 17;
  private static final int START_FIELD = 19;

  /** Returns the process with this pid, unless it has ended, even if nobody has reaped it yet. */
  static Optional<ProcessId> of(long pid) {
    try {
      String stat = Files.readString(Path.of("/proc/" + pid + "/stat"), ISO_8859_1);
      String[] fields = stat.substring(stat.lastIndexOf(')') + 2).split(" ", -1);
      // The first thread is a zombie while the others still hold the process's sockets and locks.
      if (fields[STATE_FIELD].equals("Z") && fields[THREADS_FIELD].equals("1")) {
        return Optional.empty();
      }
      String boot = Files.readString(Path.of("/proc/sys/kernel/random/boot_id")).strip();
      return Optional.of(new ProcessId(pid, boot + "/" + fields[START_FIELD]));
    } catch (IOException _) {
      return Optional.empty();
    }
  }

  boolean isAlive() {
    return pid != null && of(pid).filter(this::equals).isPresent();
  }
}
