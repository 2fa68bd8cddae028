package dev.drover.cli.vm;

import dev.drover.v1.Driver;
import dev.drover.v1.Placement;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The options that say which hosts may run a new VM. */
public final class PlacementOptions {
  @Option(names = "--host", paramLabel = "HOST", description = "Default: the scheduler's choice.")
  private String host = "";

  @Option(
      names = "--driver",
      paramLabel = "DRIVER",
      description = "The VMM that its host must use: cloud-hypervisor or qemu.")
  private Driver driver = Driver.DRIVER_UNSPECIFIED;

  @Mixin private RuleOptions rules = new RuleOptions();

  public Placement toPlacement() {
    return rules.toPlacement().setHost(host).setDriver(driver).build();
  }
}
