package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * A network namespace that stands for a machine, with a /sys, /run and resolv.conf of its own. It
 * has no name on the real machine: a process holds it, which ends with the test's JVM at the
 * latest.
 */
public final class Namespace {
  private static final String HOLD =
      """
      mount -t sysfs sysfs /sys
      resolver=$(readlink -m /etc/resolv.conf)
      mount -t tmpfs -o mode=755 run /run
      echo "nameserver $0" >/run/resolver
      chmod 644 /run/resolver
      case $resolver in
        /run/*) install -D -m 644 /run/resolver "$resolver" ;;
        *) [ ! -e "$resolver" ] || mount --bind /run/resolver "$resolver" ;;
      esac
      echo 0 >/proc/sys/net/ipv4/ip_forward
      ip link set lo up
      echo ready
      exec cat
      """;

  private final Process holder;
  private final Path identity;

  Namespace(String nameServer) throws IOException {
    // Were Ctrl+C to end the holder, another namespace could get this one's identity.
    holder =
        new ProcessBuilder("setsid", "unshare", "--net", "--mount", "sh", "-ec", HOLD, nameServer)
            .redirectErrorStream(true)
            .start();
    assertThat(holder.inputReader().readLine()).as("a new network namespace").isEqualTo("ready");
    identity = identityOf(holder.toHandle()).orElseThrow();
    assertThat(identityOf(ProcessHandle.current()).orElseThrow()).isNotEqualTo(identity);
  }

  /** Runs a shell script that must succeed, and returns what it printed. */
  @CanIgnoreReturnValue
  public String sh(String script) {
    return Programs.tool(enter(List.of("sh", "-ec", script)).toArray()).strip();
  }

  /** Starts a program, whose process id is the returned one. */
  @CanIgnoreReturnValue
  public Process start(ProcessBuilder program) {
    try {
      return program.command(enter(program.command())).start();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Joins this to another namespace with a cable, whose ends have these names and are up. */
  public void connect(String device, Namespace other, String otherDevice) {
    sh(
        "ip link add name %s up type veth peer name %s netns %d"
            .formatted(device, otherDevice, other.holder.pid()));
    other.sh("ip link set dev %s up".formatted(otherDevice));
  }

  public boolean listensOn(int port) {
    return !sh("ss --no-header --listening --tcp --numeric sport = :" + port).isEmpty();
  }

  /** Asserts that a TCP connection from here is accepted. */
  public void assertReaches(String address, int port) {
    sh("socat -u /dev/null TCP:%s:%d".formatted(address, port));
  }

  public List<String> devices() {
    return sh("ip -brief link").lines().map(line -> line.split("[@ ]", 2)[0]).toList();
  }

  /** Returns the nftables tables, each as its family and name. */
  public List<String> tables() {
    return sh("nft list tables").lines().map(line -> line.substring("table ".length())).toList();
  }

  /** Returns what runs here, all of which the test has started, or its programs have. */
  public List<ProcessHandle> processes() {
    if (!holder.isAlive()) {
      return List.of();
    }
    return ProcessHandle.allProcesses()
        .filter(process -> process.pid() != holder.pid())
        .filter(process -> identityOf(process).equals(Optional.of(identity)))
        .toList();
  }

  /** Kills all that runs here, and whatever that starts meanwhile. */
  void killProcesses() {
    for (List<ProcessHandle> left = processes(); !left.isEmpty(); left = processes()) {
      left.forEach(ProcessHandle::destroyForcibly);
      left.forEach(
          process -> eventually(() -> assertThat(Programs.isAlive(process.pid())).isFalse()));
    }
  }

  /** Ends the namespace, and so its devices and rules. */
  void destroy() {
    killProcesses();
    holder.destroyForcibly().onExit().join();
  }

  private List<String> enter(List<String> command) {
    assertThat(holder.isAlive()).as("the namespace exists").isTrue();
    return Stream.concat(
            Stream.of("nsenter", "--target=" + holder.pid(), "--net", "--mount"), command.stream())
        .toList();
  }

  private static Optional<Path> identityOf(ProcessHandle process) {
    try {
      return Optional.of(Files.readSymbolicLink(Path.of("/proc/" + process.pid() + "/ns/net")));
    } catch (IOException _) {
      return Optional.empty(); // It has ended.
    }
  }
}
