package dev.drover.transport.linux;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/**
 * What the kernel says of a process. With its id and the {@link #bootId}, its start names it for
 * good, where an id alone may have been reused.
 *
 * @param startTicks when in this boot it started, which unlike a date survives a change of clock
 * @param hasEnded whether it only waits to be reaped
 */
public record ProcessStatus(long startTicks, boolean hasEnded) {
  // Places among the fields after the name in /proc/PID/stat.
  private static final int STATE = 0;
  private static final int THREADS = 17;
  private static final int START_TICKS = 19;

  /** Returns the status of the process with this id, if there is one. */
  public static Optional<ProcessStatus> of(long pid) throws IOException {
    Path directory = Path.of("/proc/" + pid);
    String stat;
    try {
      stat = Files.readString(directory.resolve("stat"), ISO_8859_1);
    } catch (IOException e) {
      if (Files.exists(directory)) {
        throw e;
      }
      return Optional.empty();
    }
    String[] fields = stat.substring(stat.lastIndexOf(')') + 2).split(" ", -1);
    // The first thread is a zombie while the others still hold the process's sockets and locks.
    boolean hasEnded = fields[STATE].equals("Z") && fields[THREADS].equals("1");
    return Optional.of(new ProcessStatus(Long.parseLong(fields[START_TICKS]), hasEnded));
  }

  /** Returns what tells this boot of the machine from every other. */
  public static String bootId() throws IOException {
    return Files.readString(Path.of("/proc/sys/kernel/random/boot_id")).strip();
  }
}
