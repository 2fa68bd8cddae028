package dev.drover.cli.resume;

import dev.drover.cli.invocation.Usage;
import dev.drover.settings.DataSize;
import dev.drover.v1.ResumeOptions;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** The options that say how to start a snapshot. What is not given stays as it was saved. */
final class Resuming {
  @Option(names = "--on-demand", description = "Load memory as the guest touches it, not up front.")
  private boolean onDemand;

  @Option(names = "--cold", description = "Leave the memory aside, and boot from the disks.")
  private boolean cold;

  @Option(names = "--no-direct-io", description = "Let its disks use the host's page cache.")
  private boolean noDirectIo;

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  private final ResumeOptions.Builder sizes = ResumeOptions.newBuilder();

  @Option(names = "--cpus", paramLabel = "N", description = "Virtual CPUs; no fewer than it had.")
  void cpus(int count) {
    Usage.requirePositive(command, "--cpus", count);
    sizes.setCpus(count);
  }

  @Option(names = "--memory", paramLabel = "SIZE", description = "No less than it had.")
  void memory(DataSize size) {
    Usage.requirePositive(command, "--memory", size.bytes());
    sizes.setMemoryBytes(size.bytes());
  }

  @Option(
      names = "--storage",
      paramLabel = "SIZE",
      description = "The root disk's size; no less than it had.")
  void storage(DataSize size) {
    Usage.requirePositive(command, "--storage", size.bytes());
    sizes.setStorageBytes(size.bytes());
  }

  @Option(
      names = "--bandwidth",
      paramLabel = "SIZE",
      description = "The most to send each second, if the host must fetch the snapshot.")
  void bandwidth(DataSize size) {
    Usage.requirePositive(command, "--bandwidth", size.bytes());
    sizes.setBandwidthBytes(size.bytes());
  }

  ResumeOptions toOptions() {
    Usage.refuseIf(command, onDemand && cold, "--cold loads no memory; leave out --on-demand");
    return sizes.setOnDemand(onDemand).setCold(cold).setNoDirectIo(noDirectIo).build();
  }
}
