package dev.drover.cli.resume;

import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.toMap;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.hardware.CloneNicOptions;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.login.DockerConfig;
import dev.drover.cli.operation.Waiting;
import dev.drover.cli.vm.PlacementOptions;
import dev.drover.settings.ImageSource;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.Operation;
import dev.drover.v1.PullOptions;
import dev.drover.v1.Snapshot;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** {@code drover vm clone}. */
@Command(
    name = "clone",
    description = "Make running VMs from a snapshot, each with an identity of its own.",
    footer = {
      "  drover vm clone --from-dir /srv/warm --name web-2",
      "  drover vm clone warm --name worker --count 10 --on-demand"
    })
public final class CloneCommand implements Callable<Integer> {
  private final Invocation invocation;

  @Option(
      names = "--name",
      paramLabel = "NAME",
      description = "Several are NAME-1, NAME-2 and so on. Default: made up from the saved VM's.")
  private String name = "";

  @Option(names = "--count", paramLabel = "N", description = "How many, up to 256. Default: 1.")
  private int count = 1;

  @Option(names = "--label", paramLabel = "KEY=VALUE", description = "A label; repeatable.")
  private Map<String, String> labels = new LinkedHashMap<>();

  @Option(
      names = "--pull",
      description = "Download its image by the recorded digest, if no host has it.")
  private boolean pull;

  @Option(names = "--plain-http", description = "With --pull, speak HTTP to the registry.")
  private boolean plainHttp;

  @Mixin private Origin origin = new Origin();
  @Mixin private PlacementOptions placement = new PlacementOptions();
  @Mixin private CloneNicOptions nics = new CloneNicOptions();
  @Mixin private Resuming resuming = new Resuming();
  @Mixin private Waiting waiting = new Waiting();

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public CloneCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Override
  public Integer call() throws IOException {
    Usage.requirePositive(command, "--count", count);
    Usage.refuseIf(command, plainHttp && !pull, "--plain-http needs --pull");
    var request =
        CloneVmRequest.newBuilder()
            .setRequestId(Cluster.newRequestId())
            .setName(name)
            .setCount(count)
            .putAllLabels(labels)
            .setPlacement(placement.toPlacement())
            .addAllNics(nics.toNics())
            .setOptions(resuming.toOptions());
    return origin.use(
        invocation,
        request.getPlacement()::getHost,
        snapshot -> makeClones(request.setSnapshot(snapshot)));
  }

  private int makeClones(CloneVmRequest.Builder request) {
    if (pull) {
      // By id from here on, so that the login cannot go with another snapshot of that name.
      Snapshot snapshot = invocation.cluster().snapshot(request.getSnapshot());
      request
          .setSnapshot(snapshot.getId())
          .setPull(pullOptions(snapshot.getContent().getBase().getSource()));
    }
    List<Operation> begun = invocation.cluster().vms().cloneVm(request.build()).getOperationsList();
    Map<String, Operation> byId = begun.stream().collect(toMap(Operation::getId, each -> each));
    return waiting.forEach(
        invocation,
        begun.stream().map(Operation::getId).toList(),
        id -> requireNonNull(byId.get(id)),
        Operation::getVm,
        Vm::getName);
  }

  private PullOptions pullOptions(String source) {
    var options = PullOptions.newBuilder().setPlainHttp(plainHttp);
    inRegistry(source)
        .flatMap(new DockerConfig(invocation.files())::loginFor)
        .ifPresent(options::setCredentials);
    return options.build();
  }

  private static Optional<ImageSource.Reference> inRegistry(String source) {
    try {
      return ImageSource.parse(source) instanceof ImageSource.Reference reference
          ? Optional.of(reference)
          : Optional.empty();
    } catch (IllegalArgumentException _) {
      // An imported image has no source. The server says so, if it does need the image.
      return Optional.empty();
    }
  }
}
