package dev.drover.agent.linux;

import static java.lang.foreign.ValueLayout.JAVA_LONG;

import dev.drover.transport.linux.Descriptor;
import dev.drover.transport.linux.ErrnoException;
import dev.drover.transport.linux.NativeFunction;
import java.nio.file.Files;
import java.nio.file.Path;

/** Linux's userfaultfd, by which a process fills its memory as that is touched. */
public final class UserFaults {
  private static final NativeFunction SYSCALL =
      NativeFunction.variadic("syscall", JAVA_LONG, JAVA_LONG, JAVA_LONG);
  private static final long USERFAULTFD = 323;
  private static final long CLOSE_ON_EXEC = 0x80000;

  private UserFaults() {}

  /** Returns whether this process and its children may use it, by its device or its call. */
  public static boolean arePermitted() {
    try (var _ = new Descriptor(SYSCALL.call(USERFAULTFD, CLOSE_ON_EXEC))) {
      return true;
    } catch (ErrnoException _) {
      return Files.isWritable(Path.of("/dev/userfaultfd"));
    }
  }
}
