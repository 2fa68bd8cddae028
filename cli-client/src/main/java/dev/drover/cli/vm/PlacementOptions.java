package dev.drover.cli.vm;

import dev.drover.v1.Driver;
import dev.drover.v1.Placement;
import java.util.LinkedHashMap;
import java.util.Map;
import picocli.CommandLine.Option;

/** The options that say which hosts may run a new VM. */
public final class PlacementOptions {
  @Option(names = "--host", paramLabel = "HOST", description = "Default: the scheduler's choice.")
  private String host = "";

  @Option(
      names = "--host-selector",
      paramLabel = "KEY=VALUE",
      description = "A label that its host must have; repeatable.")
  private Map<String, String> hostSelector = new LinkedHashMap<>();

  @Option(
      names = "--driver",
      paramLabel = "DRIVER",
      description = "The VMM that its host must use: cloud-hypervisor or qemu.")
  private Driver driver = Driver.DRIVER_UNSPECIFIED;

  public Placement toPlacement() {
    return Placement.newBuilder()
        .setHost(host)
        .putAllHostSelector(hostSelector)
        .setDriver(driver)
        .build();
  }
}
