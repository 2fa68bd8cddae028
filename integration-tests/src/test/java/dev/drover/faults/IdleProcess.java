package dev.drover.faults;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** The real process of a fake VMM. It only sleeps, and so shows which signals it has been sent. */
record IdleProcess(ProcessHandle handle) {
  /** It ends by itself, in case the tests are killed. */
  static final List<String> COMMAND = List.of("sleep", "900");

  // Places among the fields after the name in /proc/PID/stat.
  private static final int STATE = 0;
  private static final int FLAGS = 6;
  private static final long EXITING = 0x4;

  /** Returns whether it is neither stopped nor dead. */
  boolean answers() {
    return "RSD".indexOf(state()) >= 0;
  }

  /**
   * Returns whether it is certain to be neither. A signal wakes the process before its sender goes
   * on, so one that still sleeps has not been sent any.
   */
  boolean isUndisturbed() {
    return state() == 'S';
  }

  /** Waits until it has started, and has taken any signal. */
  void awaitRest() {
    Soon.until("a VMM's process is at rest", () -> "RD".indexOf(state()) < 0);
  }

  void kill() {
    handle.destroyForcibly();
    Soon.until("a killed VMM is gone", () -> !handle.isAlive());
  }

  private char state() {
    try {
      String stat = Files.readString(Path.of("/proc/" + handle.pid() + "/stat"), ISO_8859_1);
      String[] fields = stat.substring(stat.lastIndexOf(')') + 2).split(" ", FLAGS + 2);
      boolean exiting = (Long.parseLong(fields[FLAGS]) & EXITING) != 0;
      return exiting ? 'X' : fields[STATE].charAt(0);
    } catch (IOException _) {
      return 'X';
    }
  }
}
