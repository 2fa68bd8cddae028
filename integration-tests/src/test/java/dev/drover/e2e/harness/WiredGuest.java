package dev.drover.e2e.harness;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.Nic;
import dev.drover.v1.Vm;
import java.time.Duration;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A demo guest with NICs, and pieces of the shell scripts that try them.
 *
 * @param nic its first
 */
public record WiredGuest(String name, Nic nic, GuestAgent agent) {
  /** How long a probe waits for an answer, be one expected or not. */
  private static final long PROBE_SECONDS = Patience.SCALE.apply(Duration.ofSeconds(2)).toSeconds();

  private static final long WAIT_SECONDS = Patience.LIMIT.dividedBy(3).toSeconds();

  /** Waits until the VM's guest has booted. */
  public static WiredGuest of(Cluster cluster, Vm vm) {
    Nic first = Devices.nicsOf(vm.getSpec()).getFirst().getNet();
    return new WiredGuest(vm.getName(), first, cluster.guest(vm.getName()).await());
  }

  public static String ping(String target) {
    return "ping -c 1 -W %d %s".formatted(PROBE_SECONDS, target);
  }

  /** Asks for an address on the first NIC's segment, whatever the routes are. */
  public static String arping(String address) {
    return "arping -f -w %d -I eth0 %s".formatted(PROBE_SECONDS, address);
  }

  public static String connect(String address, int port) {
    return "nc -w %d %s %d -e true".formatted(PROBE_SECONDS, address, port);
  }

  /** Repeats a command until it succeeds, and fails the script if that takes too long. */
  public static String until(String command) {
    return """
        end=$(($(date +%%s) + %d))
        until { %s; } >/tmp/last-try 2>&1; do
          [ "$(date +%%s)" -lt $end ] || { cat /tmp/last-try; ip address; ip route; ip neigh; exit 1; } >&2
          usleep 100000
        done"""
        .formatted(WAIT_SECONDS, command);
  }

  /** Starts a program that outlasts the script. */
  public static String daemon(String command) {
    return "setsid %s </dev/null >/dev/null 2>&1 &".formatted(command);
  }

  public String address() {
    return nic.getAddress();
  }

  public String mac() {
    return nic.getMac();
  }

  /** Runs these lines as one script that must succeed, and returns what it printed. */
  @CanIgnoreReturnValue
  public String sh(String... lines) {
    return agent.sh(String.join("\n", lines));
  }

  /** Hands the first connection to a port to a command, and returns once that can be made. */
  public void serveOnce(int port, String command) {
    sh(
        daemon("nc -l -p %d -e %s".formatted(port, command)),
        until("netstat -ltn | grep ':%d '".formatted(port)));
  }

  /** Waits until each of these names or addresses has answered a ping. */
  public void assertReaches(String... targets) {
    sh(Stream.of(targets).map(target -> until(ping(target))).toArray(String[]::new));
  }

  /** Runs the probes all at once, and asserts that only the first succeeds. */
  public void assertOnlyFirstSucceeds(String control, String... others) {
    String script =
        Stream.concat(Stream.of(control), Stream.of(others))
            .map(probe -> "{ ! %1$s >/dev/null 2>&1 || echo '%1$s'; } &".formatted(probe))
            .collect(Collectors.joining("\n"));
    assertThat(sh(script, "wait").lines()).as("what succeeds in " + name).containsExactly(control);
  }

  /** Returns how many pings have arrived, whether or not an answer could go back. */
  public long pingsReceived() {
    List<List<String>> table =
        sh("grep ^Icmp: /proc/net/snmp").lines().map(line -> List.of(line.split(" "))).toList();
    return Long.parseLong(table.getLast().get(table.getFirst().indexOf("InEchos")));
  }
}
