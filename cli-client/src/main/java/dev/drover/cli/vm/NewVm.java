package dev.drover.cli.vm;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.hardware.DeviceOptions;
import dev.drover.cli.hardware.HardwareOptions;
import dev.drover.cli.image.Pulling;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.operation.Waiting;
import dev.drover.settings.DataSize;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.RestartPolicy;
import dev.drover.v1.VmSpec;
import java.util.LinkedHashMap;
import java.util.Map;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** The arguments of {@code vm create} and {@code vm run}. What is not given, the server chooses. */
final class NewVm {
  @Parameters(
      paramLabel = "IMAGE",
      description = "One of 'drover image ls', or a registry reference or URL to pull if need be.")
  String image = "";

  @Option(names = "--name", paramLabel = "NAME", description = "Default: made up from the image's.")
  String name = "";

  @Option(names = "--description", paramLabel = "TEXT", description = "Free text.")
  String description = "";

  @Option(names = "--label", paramLabel = "KEY=VALUE", description = "A label; repeatable.")
  Map<String, String> labels = new LinkedHashMap<>();

  @Option(
      names = "--restart",
      paramLabel = "POLICY",
      description = "When to start it again by itself: never (the default), on-failure or always.")
  RestartPolicy restart = RestartPolicy.RESTART_POLICY_UNSPECIFIED;

  @Option(names = "--no-direct-io", description = "Let its disks use the host's page cache.")
  boolean noDirectIo;

  @Mixin DeviceOptions devices = new DeviceOptions();
  @Mixin HardwareOptions hardware = new HardwareOptions();
  @Mixin PlacementOptions placement = new PlacementOptions();
  @Mixin CloudInitOptions cloudInit = new CloudInitOptions();
  @Mixin Pulling pulling = new Pulling();
  @Mixin Waiting waiting = new Waiting();

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  CommandSpec command;

  private final VmSpec.Builder sizes = VmSpec.newBuilder();

  @Option(names = "--cpus", paramLabel = "N", description = "Virtual CPUs. Default: 1.")
  void cpus(int count) {
    Usage.requirePositive(command, "--cpus", count);
    sizes.setCpus(count);
  }

  @Option(names = "--memory", paramLabel = "SIZE", description = "Default: 512M.")
  void memory(DataSize size) {
    Usage.requirePositive(command, "--memory", size.bytes());
    sizes.setMemoryBytes(size.bytes());
  }

  @Option(
      names = "--storage",
      paramLabel = "SIZE",
      description =
          "The root disk's size. Default: the image's; at least 10G for an OCI or cloud image.")
  void storage(DataSize size) {
    Usage.requirePositive(command, "--storage", size.bytes());
    sizes.setStorageBytes(size.bytes());
  }

  CreateVmRequest toRequest(Invocation invocation, boolean start) {
    VmSpec.Builder spec =
        sizes
            .clone()
            .setImage(image)
            .setRestartPolicy(restart)
            .setPlacement(placement.toPlacement())
            .setNoDirectIo(noDirectIo);
    devices.addTo(spec);
    hardware.addTo(spec);
    cloudInit.read(invocation.stdio()).ifPresent(spec::setCloudInit);
    var request =
        CreateVmRequest.newBuilder()
            .setRequestId(Cluster.newRequestId())
            .setName(name)
            .setDescription(description)
            .putAllLabels(labels)
            .setSpec(spec)
            .setStart(start);
    pulling.optionsIfSource(image, invocation.files()).ifPresent(request::setPull);
    return request.build();
  }
}
