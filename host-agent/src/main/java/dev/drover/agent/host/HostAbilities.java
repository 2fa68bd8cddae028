package dev.drover.agent.host;

import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CpuModel;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** What a host has with which to run VMs, and the driver that follows from it. */
public record HostAbilities(Finding kvm, VmmProgram cloudHypervisor, VmmProgram qemu) {
  private static final Pattern HARDWARE_FLAG = Pattern.compile("(?m)^flags\\s*:.*\\b(vmx|svm)\\b");
  private static final Path CPU_INFO = Path.of("/proc/cpuinfo");
  private static final Duration VERSION_TIMEOUT = Duration.ofSeconds(10);

  /** The driver for new VMs, and why it is that one. */
  public record Choice(Driver driver, String version, String reason) {}

  public static HostAbilities probe(AgentSettings settings, TimeScale scale)
      throws IOException, InterruptedException {
    List<Path> directories = programDirectories();
    Duration timeout = scale.apply(VERSION_TIMEOUT);
    return new HostAbilities(
        probeKvm(Files.readString(CPU_INFO), Path.of("/dev/kvm")),
        VmmProgram.find(
            VmmProgram.CLOUD_HYPERVISOR, settings.cloudHypervisor(), directories, timeout),
        VmmProgram.find(VmmProgram.QEMU, settings.qemu(), directories, timeout));
  }

  public CpuModel guestCpu() throws IOException {
    return kvm.isGood() ? GuestCpu.of(Files.readString(CPU_INFO)) : GuestCpu.EMULATED;
  }

  /** Returns what the VMM was built with, or for QEMU, which does not tell, how it runs guests. */
  public List<String> featuresOf(Driver driver) {
    return driver == Driver.QEMU
        ? List.of(kvm.isGood() ? "kvm" : "tcg")
        : cloudHypervisor.features();
  }

  public String versionOf(Driver driver) {
    return (driver == Driver.QEMU ? qemu : cloudHypervisor).version();
  }

  /**
   * Returns the driver that {@code setting} means here, or fails with what the host lacks for it.
   */
  public Choice choose(AgentSettings.DriverSetting setting) {
    Optional<Finding> lack =
        Stream.of(kvm, cloudHypervisor.finding()).filter(finding -> !finding.isGood()).findFirst();
    boolean auto = setting == AgentSettings.DriverSetting.AUTO;
    if (setting == AgentSettings.DriverSetting.CLOUD_HYPERVISOR || (auto && lack.isEmpty())) {
      lack.ifPresent(finding -> refuse("Cloud Hypervisor", finding));
      return new Choice(
          Driver.CLOUD_HYPERVISOR,
          cloudHypervisor.version(),
          auto ? "it is installed, and hardware KVM works" : "the settings ask for it");
    }
    if (!qemu.finding().isGood()) {
      refuse(
          auto ? "Cloud Hypervisor (" + lack.orElseThrow().detail() + ") or QEMU" : "QEMU",
          qemu.finding());
    }
    String reason = auto ? lack.orElseThrow().detail() : "the settings ask for it";
    return new Choice(
        Driver.QEMU, qemu.version(), kvm.isGood() ? reason : reason + "; guests are emulated");
  }

  /**
   * Some cloud machines have a /dev/kvm that works in software, far slower than QEMU's emulator.
   */
  static Finding probeKvm(String cpuinfo, Path device) {
    if (!HARDWARE_FLAG.matcher(cpuinfo).find()) {
      return new Finding(
          "no hardware KVM (the CPU shows neither vmx nor svm)",
          "turn on virtualization in the firmware, or nested virtualization if this host is a VM");
    }
    if (Files.notExists(device)) {
      return new Finding(device + " does not exist", "load the kvm_intel or kvm_amd module");
    }
    if (!Files.isReadable(device) || !Files.isWritable(device)) {
      return new Finding(
          "this user may not open " + device, "add the user to the group kvm, and log in again");
    }
    return Finding.good("hardware KVM works");
  }

  /** Returns PATH, and then where {@code deploy/quickstart} puts what it downloads. */
  private static List<Path> programDirectories() {
    Map<String, String> environment = System.getenv();
    String dataHome = environment.getOrDefault("XDG_DATA_HOME", "");
    Path data =
        dataHome.isEmpty()
            ? Path.of(environment.getOrDefault("HOME", "/"), ".local/share")
            : Path.of(dataHome);
    Stream<Path> path =
        Pattern.compile(":")
            .splitAsStream(environment.getOrDefault("PATH", ""))
            .filter(entry -> !entry.isEmpty())
            .map(Path::of);
    return Stream.concat(path, Stream.of(data.resolve("drover/bin"))).toList();
  }

  private static void refuse(String what, Finding lack) {
    throw new DroverException(
        ErrorReason.UNSUPPORTED,
        "this host cannot use %s: %s; %s".formatted(what, lack.detail(), lack.fix()));
  }
}
