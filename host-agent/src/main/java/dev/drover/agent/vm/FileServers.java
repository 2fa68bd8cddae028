package dev.drover.agent.vm;

import dev.drover.agent.linux.DetachedProcess;
import dev.drover.agent.linux.HostTool;
import dev.drover.agent.stored.ProcessIdentity;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmProcess;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Device;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * The virtiofsd processes of one VM. Each serves one connection and exits, as it does when the
 * guest reboots, so it is started again for as long as its directory is shared.
 */
final class FileServers {
  private static final Duration BEFORE_RESTART = Duration.ofMillis(250);

  private final Ledger ledger;
  private final WorkQueue queue;

  private final VmmTimeouts timeouts;
  private final Map<String, DetachedProcess> watched = new HashMap<>();

  FileServers(Ledger ledger, WorkQueue queue, VmmTimeouts timeouts) {
    this.ledger = ledger;
    this.queue = queue;

    this.timeouts = timeouts;
  }

  /** Serves a directory, by the process that an earlier agent left if that lives. */
  void serve(Machine machine, Device directory) throws IOException, InterruptedException {
    String id = directory.getId();
    if (watched.containsKey(id)) {
      return;
    }
    Optional<DetachedProcess> left = recorded(id);
    DetachedProcess server = left.isPresent() ? left.get() : start(machine, directory);
    watched.put(id, server);
    server.onExit(
        () -> {
          var _ =
              queue.postAfter(
                  BEFORE_RESTART,
                  () -> {
                    if (watched.remove(id, server)) {
                      serve(machine, directory);
                    }
                  });
        });
  }

  /** Ends the servers of all directories but these. */
  void retain(List<String> deviceIds) throws IOException {
    for (String id : ledger.record().getFileServersMap().keySet()) {
      if (!deviceIds.contains(id)) {
        watched.remove(id);
        Optional<DetachedProcess> server = recorded(id);
        if (server.isPresent()) {
          // It serves from a child process, which ends with it.
          server.get().signal(DetachedProcess.Signal.KILL);
          server.get().awaitExit(timeouts.exit());
        }
        ledger.note(record -> record.removeFileServers(id));
      }
    }
  }

  private Optional<DetachedProcess> recorded(String id) throws IOException {
    ProcessIdentity identity = ledger.record().getFileServersMap().get(id);
    return identity == null ? Optional.empty() : DetachedProcess.find(identity);
  }

  private DetachedProcess start(Machine machine, Device directory)
      throws IOException, InterruptedException {
    Path socket = machine.resolve(machine.socketOf(directory));
    Path log = machine.resolve("fs-" + directory.getId() + ".log");
    Files.deleteIfExists(socket);
    Files.deleteIfExists(log);
    // Both the C and the Rust program take these words. A path among the options could add others.
    DetachedProcess server =
        DetachedProcess.start(
            List.of(
                HostTool.VIRTIOFSD.locate().toString(),
                "--socket-path=" + socket,
                "-o",
                "source=.",
                "-o",
                "log_level=warn"),
            Path.of(directory.getFs().getPath()),
            log,
            identity ->
                ledger.commit(record -> record.putFileServers(directory.getId(), identity)));
    // To connect would use up its one connection.
    timeouts.retry(
        timeouts.socketWait(),
        "virtiofsd to listen",
        () -> {
          if (!server.isAlive()) {
            throw new DroverException(
                ErrorReason.VMM_FAILED, "virtiofsd exited: " + VmmProcess.tailOf(log));
          }
          return Optional.of(socket).filter(Files::exists);
        });
    return server;
  }
}
