package dev.drover.cli.host;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.v1.DrainHostRequest;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

/** {@code drover host drain}. */
@Command(
    name = "drain",
    description = "Cordon hosts, and migrate every VM off them.",
    footer = "  drover host drain host-1 --concurrency 4")
public final class DrainCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(paramLabel = "HOST", arity = "1..*", description = HostCommand.REFERENCE)
  private List<String> hosts = List.of();

  @Mixin private Relocating relocating = new Relocating();

  public DrainCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    return relocating.follow(
        invocation,
        hosts,
        host -> {
          var request =
              DrainHostRequest.newBuilder()
                  .setHost(host)
                  .setRequestId(Cluster.newRequestId())
                  .setConcurrency(relocating.concurrency());
          return invocation.cluster().hosts().drainHost(request.build());
        });
  }
}
