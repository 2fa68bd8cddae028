package dev.drover.e2e.harness;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.LifecycleMethodExecutionExceptionHandler;
import org.junit.jupiter.api.extension.TestExecutionExceptionHandler;

/**
 * Gives one test class a {@link Cluster} whose hosts have networks, since they are machines of a
 * {@link Lan}. After a failure, it prints the logs and each host's devices and rules.
 */
public final class NamespacedCluster
    implements BeforeAllCallback,
        TestExecutionExceptionHandler,
        LifecycleMethodExecutionExceptionHandler {
  public static final int CONTROL_PORT = 7470;
  public static final int AGENT_PORT = 7471;

  private Lan lan;
  private Cluster cluster;

  @Override
  public void beforeAll(ExtensionContext context) throws IOException {
    assumeTrue(Programs.isRoot(), "only root can make network namespaces");
    lan = new Lan();
    String driver = System.getProperty("drover.driver");
    cluster =
        new Cluster(
            Programs.TEMPORARY,
            Cluster.HOSTS.size(),
            directory -> new NamespacedServers(directory, lan, driver));
    // The store closes it after the class.
    context.getStore(ExtensionContext.Namespace.create(this)).put(Cluster.class, cluster);
    cluster.images().importDemo();
  }

  @Override
  public void handleTestExecutionException(ExtensionContext context, Throwable failure)
      throws Throwable {
    System.err.println("=== after " + context.getDisplayName());
    try {
      cluster.printLogs();
      for (String host : Cluster.HOSTS) {
        System.err.println("--- the network of " + host);
        System.err.println(
            machine(host)
                .sh("ip address; ip route; bridge fdb show | grep -v ^33:33; nft list ruleset"));
      }
    } catch (IOException | AssertionError e) {
      failure.addSuppressed(e);
    }
    throw failure;
  }

  @Override
  public void handleBeforeAllMethodExecutionException(ExtensionContext context, Throwable failure)
      throws Throwable {
    handleTestExecutionException(context, failure);
  }

  public Cluster cluster() {
    return cluster;
  }

  /** Returns "control", "outside" or a host. */
  public Namespace machine(String name) {
    return lan.machine(name);
  }

  /**
   * Cuts a host's power and starts its agent again. Of its devices and nftables tables, it keeps
   * only those that its own start-up would make again.
   */
  public void reboot(String host, List<String> keptDevices, List<String> keptTables)
      throws IOException {
    Namespace machine = machine(host);
    machine.killProcesses();
    List<String> script = new ArrayList<>();
    script.add("echo 0 | tee /proc/sys/net/ipv4/conf/*/forwarding");
    script.add("rm -rf /run/drover*");
    machine.devices().stream()
        .filter(device -> !keptDevices.contains(device))
        // One end of a pair goes with the other.
        .forEach(device -> script.add("ip link delete dev %s || true".formatted(device)));
    machine.tables().stream()
        .filter(table -> !keptTables.contains(table))
        .forEach(table -> script.add("nft delete table " + table));
    machine.sh(String.join("\n", script));
    assertThat(machine.devices()).containsExactlyInAnyOrderElementsOf(keptDevices);
    DurableFiles.deleteTree(cluster.dataDirectory(host).resolveSibling("run"));
    cluster.revive();
  }
}
