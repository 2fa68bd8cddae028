package dev.drover.agent.network;

import com.google.protobuf.util.JsonFormat;
import dev.drover.agent.linux.DetachedProcess;
import dev.drover.agent.linux.HostTool;
import dev.drover.agent.network.plan.DnsmasqFiles;
import dev.drover.agent.network.plan.Refusals;
import dev.drover.agent.stored.ProcessIdentity;
import dev.drover.settings.TimeScale;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The DHCP and DNS server of one network. It outlives the agent, and is known only by the identity
 * in its directory, so no other program's dnsmasq is ever signalled.
 */
final class Dnsmasq {
  private static final Duration TIMEOUT = Duration.ofSeconds(10);
  private static final Duration START_POLL = Duration.ofMillis(5);
  private static final String IDENTITY = "process.json";
  private static final String SETTINGS = "dnsmasq.conf";
  private static final String GUESTS = "guests";
  private static final String NAMES = "names";
  private static final String LEASES = "leases";
  private static final String OUTPUT = "output";

  /** It writes this file once it listens and handles signals. */
  private static final String READY = "pid";

  private final StateDirectory directory;
  private final Duration timeout;
  private @Nullable DetachedProcess process;
  private @Nullable DnsmasqFiles served;

  /** Adopts the server that runs in {@code directory}, if one does. */
  Dnsmasq(StateDirectory directory, TimeScale scale) throws IOException {
    this.directory = directory;
    this.timeout = scale.apply(TIMEOUT);
    String saved = directory.read(IDENTITY);
    if (!saved.isEmpty()) {
      ProcessIdentity.Builder identity = ProcessIdentity.newBuilder();
      JsonFormat.parser().merge(saved, identity);
      process = DetachedProcess.find(identity.build()).orElse(null);
    }
  }

  /** Has a server run with these files. One that runs reads them anew, without a gap, if it can. */
  void serve(DnsmasqFiles files) throws IOException {
    DetachedProcess running = process != null && process.isAlive() ? process : null;
    if (running != null && files.equals(served)) {
      return;
    }
    served = null;
    directory.write(GUESTS, files.guests());
    directory.write(NAMES, files.names());
    if (running != null
        && isReady()
        && directory.read(SETTINGS).equals(files.settings())
        && !files.conflictsWith(directory.read(LEASES))) {
      running.signal(DetachedProcess.Signal.HUP);
    } else {
      stop();
      start(files.settings());
    }
    served = files;
  }

  /** Ends the server, and deletes its files. */
  void remove() throws IOException {
    stop();
    directory.delete();
  }

  private void start(String settings) throws IOException {
    for (String stale : List.of(READY, LEASES, OUTPUT)) {
      Files.deleteIfExists(directory.file(stale));
    }
    List<String> command =
        List.of(
            HostTool.DNSMASQ.locate().toString(),
            "--keep-in-foreground",
            "--conf-file=" + directory.write(SETTINGS, settings),
            "--dhcp-hostsfile=" + directory.file(GUESTS),
            "--addn-hosts=" + directory.file(NAMES),
            "--dhcp-leasefile=" + directory.file(LEASES),
            "--pid-file=" + directory.file(READY));
    DetachedProcess started =
        DetachedProcess.start(
            command,
            directory.path(),
            directory.file(OUTPUT),
            identity -> directory.write(IDENTITY, JsonFormat.printer().print(identity)));
    process = started;
    long deadline = System.nanoTime() + timeout.toNanos();
    while (!isReady()) {
      if (started.awaitExit(START_POLL) || System.nanoTime() - deadline > 0) {
        throw Refusals.failed(
            "dnsmasq did not start (%s); check that no other server has port 53 or 67 on all of the host's addresses",
            directory.read(OUTPUT).strip().replaceAll("\\s+", " "));
      }
    }
  }

  /** It ends its own children at TERM, which would else keep its sockets. */
  private void stop() throws IOException {
    if (process != null) {
      process.signal(DetachedProcess.Signal.TERM);
      if (!process.awaitExit(timeout)) {
        process.signal(DetachedProcess.Signal.KILL);
        process.awaitExit(timeout);
      }
      process = null;
    }
  }

  private boolean isReady() {
    return Files.exists(directory.file(READY));
  }
}
