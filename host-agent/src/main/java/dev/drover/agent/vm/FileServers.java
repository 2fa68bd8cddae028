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
import java.util.List;
import java.util.Optional;

/** The processes that serve one VM's shared directories. */
final class FileServers {
  /**
   * virtiofsd serves one connection and exits, as it does when the guest reboots. The VMM then
   * waits for the socket and answers nothing, so the next one must start without the agent.
   */
  private static final String AGAIN_AND_AGAIN =
      "while rm -f \"$0\"; \"$@\" || [ -S \"$0\" ]; do sleep 0.1; done";

  private final Ledger ledger;
  private final VmmTimeouts timeouts;

  FileServers(Ledger ledger, VmmTimeouts timeouts) {
    this.ledger = ledger;
    this.timeouts = timeouts;
  }

  /** Serves a directory, unless it is being served. */
  void serve(Machine machine, Device directory) throws IOException, InterruptedException {
    if (recorded(directory.getId()).isPresent()) {
      return;
    }
    Path socket = machine.resolve(machine.socketOf(directory));
    Path log = machine.resolve("fs-" + directory.getId() + ".log");
    Files.deleteIfExists(socket);
    Files.deleteIfExists(log);
    // Both the C and the Rust program take these words. They split options at commas, which the
    // directory's own path may have.
    Path link = machine.resolve("fs-" + directory.getId() + ".dir");
    Files.deleteIfExists(link);
    Files.createSymbolicLink(link, Path.of(directory.getFs().getPath()));
    DetachedProcess server =
        DetachedProcess.start(
            List.of(
                "sh",
                "-c",
                AGAIN_AND_AGAIN,
                socket.toString(),
                HostTool.VIRTIOFSD.locate().toString(),
                "--socket-path=" + socket,
                "-o",
                "source=" + link + "/",
                "-o",
                "log_level=warn"),
            machine.directory(),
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
  }

  /** Ends the servers of all directories but these. */
  void retain(List<String> deviceIds) throws IOException {
    for (String id : ledger.record().getFileServersMap().keySet()) {
      if (!deviceIds.contains(id)) {
        Optional<DetachedProcess> server = recorded(id);
        if (server.isPresent()) {
          server.get().killWithDescendants();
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
}
