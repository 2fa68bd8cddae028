package dev.drover.agent.linux;

import dev.drover.agent.stored.ProcessIdentity;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * What the kernel says of one process. Neither its name nor its arguments count, since anything can
 * choose those.
 *
 * @param executable where its executable is, or was until it was replaced or removed
 * @param directory where its working directory is, or was until it was removed
 */
public record RunningProgram(
    ProcessIdentity identity, long parentPid, Path executable, Path directory) {
  /** Returns the processes that this user may look into. */
  public static List<RunningProgram> all() {
    try (Stream<ProcessHandle> processes = ProcessHandle.allProcesses()) {
      return processes.flatMap(process -> of(process).stream()).toList();
    }
  }

  /** Returns whether all of this is still so. */
  public boolean isCurrent() {
    return ProcessHandle.of(identity.getPid())
        .flatMap(RunningProgram::of)
        .equals(Optional.of(this));
  }

  private static Optional<RunningProgram> of(ProcessHandle process) {
    Path facts = Path.of("/proc/" + process.pid());
    try {
      return Optional.of(
          new RunningProgram(
              DetachedProcess.identify(Math.toIntExact(process.pid())),
              process.parent().map(ProcessHandle::pid).orElse(0L),
              target(facts.resolve("exe")),
              target(facts.resolve("cwd"))));
    } catch (IOException | InvalidPathException _) {
      // It has ended, or is the kernel's or another user's.
      return Optional.empty();
    }
  }

  private static Path target(Path link) throws IOException {
    return Path.of(Files.readSymbolicLink(link).toString().replaceFirst(" \\(deleted\\)$", ""));
  }
}
