package dev.drover.agent.snapshots;

import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CpuModel;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.MachineShape;
import dev.drover.v1.SavedMemory;
import java.util.List;
import java.util.function.Function;

/**
 * Decides which saved memory this host can resume.
 *
 * @param vmmVersions the version of each VMM here
 */
public record Platform(Function<Driver, String> vmmVersions, CpuModel cpu) {
  /** Says what a host needs to resume memory that is saved here. */
  public SavedMemory describe(Driver driver, MachineShape shape) {
    return SavedMemory.newBuilder()
        .setDriver(driver)
        .setVmmVersion(vmmVersions.apply(driver))
        .setCpu(cpu)
        .setShape(shape)
        .build();
  }

  /** Refuses memory that a VM with this driver cannot go on from here. */
  void check(SavedMemory saved, Driver driver) {
    if (saved.getDriver() != driver) {
      throw mismatch("it was saved by %s, and the VM uses %s".formatted(saved.getDriver(), driver));
    }
    String version = vmmVersions.apply(driver);
    if (!major(saved.getVmmVersion()).equals(major(version))) {
      throw mismatch(
          "it was saved by version %s of %s, and this host has %s"
              .formatted(saved.getVmmVersion(), driver, version));
    }
    if (!saved.getCpu().getVendor().equals(cpu.getVendor())) {
      throw mismatch(
          "its CPU is %s, and this host's is %s"
              .formatted(Refusals.quote(saved.getCpu().getVendor()), cpu.getVendor()));
    }
    List<String> lacking =
        saved.getCpu().getFeaturesList().stream()
            .filter(feature -> !cpu.getFeaturesList().contains(feature))
            .toList();
    if (!lacking.isEmpty()) {
      throw mismatch("this host's CPU lacks " + Refusals.quote(String.join(", ", lacking)));
    }
  }

  static DroverException mismatch(String problem) {
    return new DroverException(
        ErrorReason.SNAPSHOT_MISMATCH,
        "the snapshot's memory cannot be resumed: " + problem + "; --cold boots from its disks");
  }

  private static String major(String version) {
    return version.replaceFirst("(?s)^\\D*(\\d*).*", "$1");
  }
}
