package dev.drover.cli.image;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.operation.Waiting;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.Image;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.Operation;
import dev.drover.v1.PullImageRequest;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover image pull}. */
@Command(
    name = "pull",
    description = {
      "Have the cluster download an OCI VM image from a registry, or a cloud image from a URL.",
      "The registry's login is that of 'docker login': config.json in DOCKER_CONFIG or ~/.docker."
    },
    footer = "  drover image pull registry.example/os/debian:13 --name debian")
public final class PullCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Parameters(
      paramLabel = "REF|URL",
      description = "[HOST/]REPOSITORY[:TAG][@DIGEST], or an HTTP or HTTPS URL.")
  private String source = "";

  @Option(names = "--name", paramLabel = "NAME", description = "Default: made from the source.")
  private String name = "";

  @Option(names = "--label", paramLabel = "KEY=VALUE", description = "A label; repeatable.")
  private Map<String, String> labels = new LinkedHashMap<>();

  @Mixin private Pulling pulling = new Pulling();
  @Mixin private Waiting waiting = new Waiting();

  public PullCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() {
    var request =
        PullImageRequest.newBuilder()
            .setRequestId(Cluster.newRequestId())
            .setSource(source)
            .setName(name)
            .putAllLabels(labels)
            .setOptions(pulling.options(source, invocation.files()))
            .build();
    return waiting.forEach(
        invocation, List.of(source), _ -> begin(request), Operation::getImage, Image::getName);
  }

  /** The rest is followed as an operation, since that can be resumed if the connection breaks. */
  private Operation begin(PullImageRequest request) {
    var service = ImageServiceGrpc.newStub(invocation.cluster().channel());
    try (ClientStream<Operation, PullImageRequest> updates =
        ClientStream.open(service::pullImage, request)) {
      return updates.expect("the pull began");
    }
  }
}
