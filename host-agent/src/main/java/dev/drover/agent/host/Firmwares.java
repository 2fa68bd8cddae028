package dev.drover.agent.host;

import dev.drover.agent.vmm.Firmware;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The UEFI firmware of each driver: where the settings say, or else where distributions put it. */
public record Firmwares(Firmware cloudHypervisor, Firmware qemu) {
  private static final List<String> CLOUD_HYPERVISOR_PLACES =
      List.of(
          "/usr/share/cloud-hypervisor/CLOUDHV.fd",
          "/usr/share/cloudhv-efi-x86-64/CLOUDHV.fd",
          "/usr/share/cloudhv/CLOUDHV.fd");

  /** Builds with the code and the variable store in one file. */
  private static final List<String> QEMU_PLACES =
      List.of(
          "/usr/share/ovmf/OVMF.fd",
          "/usr/share/qemu/OVMF.fd",
          "/usr/share/edk2/x64/OVMF.4m.fd",
          "/usr/share/qemu/ovmf-x86_64.bin");

  public static Firmwares of(AgentSettings settings) {
    Stream<String> bundled =
        Stream.ofNullable(System.getProperty("drover.home"))
            .map(home -> home + "/share/firmware/CLOUDHV.fd");
    return new Firmwares(
        new Firmware(
            places(
                settings.cloudHypervisorFirmware(),
                Stream.concat(CLOUD_HYPERVISOR_PLACES.stream(), bundled)),
            "install the package cloudhv-efi-x86-64, or set cloud_hypervisor_firmware to a CLOUDHV.fd"),
        new Firmware(
            places(settings.qemuFirmware(), QEMU_PLACES.stream()),
            "install the package ovmf, or set qemu_firmware to an OVMF.fd"));
  }

  private static List<Path> places(@Nullable Path configured, Stream<String> usual) {
    return configured != null ? List.of(configured) : usual.map(Path::of).toList();
  }
}
