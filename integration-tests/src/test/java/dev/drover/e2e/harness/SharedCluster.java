package dev.drover.e2e.harness;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Map;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.ParameterContext;
import org.junit.jupiter.api.extension.ParameterResolver;

/**
 * Gives every test the one {@link Cluster} of this run. After each, it deletes the VMs, snapshots
 * and images, and checks that nothing of the VMs is left.
 */
public final class SharedCluster implements ParameterResolver, AfterEachCallback {
  @Override
  public boolean supportsParameter(ParameterContext parameter, ExtensionContext context) {
    return parameter.getParameter().getType() == Cluster.class;
  }

  @Override
  public Cluster resolveParameter(ParameterContext parameter, ExtensionContext context) {
    return cluster(context);
  }

  @Override
  public void afterEach(ExtensionContext context) throws IOException {
    if (context
        .getExecutionException()
        .filter(failure -> !(failure instanceof org.opentest4j.TestAbortedException))
        .isPresent()) {
      cluster(context).printLogs();
    }
    cluster(context).clear();
  }

  private static Cluster cluster(ExtensionContext context) {
    return context
        .getRoot()
        .getStore(ExtensionContext.Namespace.GLOBAL)
        .getOrComputeIfAbsent(
            Cluster.class,
            _ -> {
              try {
                return new Cluster(
                    Programs.TEMPORARY,
                    Cluster.HOSTS.size(),
                    System.getProperty("drover.driver"),
                    Map.of());
              } catch (IOException e) {
                throw new UncheckedIOException(e);
              }
            },
            Cluster.class);
  }
}
