package dev.drover.agent.host;

import static java.util.Objects.requireNonNull;

import dev.drover.agent.linux.HostTool;
import dev.drover.agent.network.Prerequisites;
import dev.drover.agent.network.Underlay;
import dev.drover.agent.vm.RunDirectory;
import dev.drover.settings.Choices;
import dev.drover.settings.DataSize;
import dev.drover.transport.blocks.DiskMark;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Room;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.Supplier;

/** Says what a host can and cannot do, and how to fix what it cannot. */
public final class Doctor {
  private static final long ROOMY_BYTES = 1L << 30;

  /** One line of the report. A lack that is not {@code vital} only limits the host. */
  public record Check(String subject, Finding finding, boolean vital) {}

  private Doctor() {}

  public static List<Check> examine(AgentSettings settings, HostAbilities abilities) {
    List<Check> checks = new ArrayList<>();
    checks.add(new Check("kvm", abilities.kvm(), false));
    checks.add(new Check("cloud-hypervisor", abilities.cloudHypervisor().finding(), false));
    checks.add(new Check("qemu", abilities.qemu().finding(), false));
    checks.add(new Check("driver", attempt(() -> driver(settings, abilities)), true));
    Firmwares firmwares = Firmwares.of(settings);
    checks.add(presence("cloud-hypervisor firmware", firmwares.cloudHypervisor()::locate));
    checks.add(presence("qemu firmware", firmwares.qemu()::locate));
    for (HostTool tool : HostTool.values()) {
      checks.add(presence(tool.fileName(), tool::locate));
    }
    checks.add(new Check("networks", attempt(() -> networks(settings)), false));
    Finding directory =
        attempt(() -> writable("data_dir", new DataDirectory(settings.dataDirOrDefault()).path()));
    checks.add(new Check("data_dir", directory, true));
    checks.add(
        new Check(
            "run_dir",
            attempt(() -> writable("run_dir", new RunDirectory(settings.runDirOrDefault()).path())),
            true));
    if (directory.isGood()) {
      var data = new DataDirectory(settings.dataDirOrDefault());
      checks.add(new Check("disk space", attempt(() -> space(data.path())), false));
      checks.add(new Check("reflinks", attempt(() -> reflinks(data.path())), false));
      checks.add(new Check("cluster", membership(data), false));
    }
    Room capacity = settings.capacity();
    checks.add(
        new Check(
            "capacity",
            Finding.good(
                "%d CPUs and %s for VMs"
                    .formatted(capacity.getCpus(), new DataSize(capacity.getMemoryBytes()))),
            false));
    return checks;
  }

  private static Check presence(String subject, Supplier<Path> locate) {
    return new Check(subject, attempt(() -> Finding.good(locate.get().toString())), false);
  }

  private static Finding driver(AgentSettings settings, HostAbilities abilities) {
    HostAbilities.Choice choice = abilities.choose(settings.driverOrDefault());
    return Finding.good(Choices.format(choice.driver()) + ": " + choice.reason());
  }

  private static Finding networks(AgentSettings settings) throws IOException {
    Underlay underlay = Prerequisites.check(settings.networkSettings());
    if (underlay.address().isLoopback()) {
      return new Finding(
          "%s is a loopback address, so this host shares no network with another unless it reaches the control plane from a different one"
              .formatted(underlay.address()),
          "set network_address");
    }
    return Finding.good(
        "at %s on %s, with an MTU of %d"
            .formatted(underlay.address(), underlay.device(), underlay.mtu()));
  }

  private static Finding writable(String setting, Path directory) {
    Path existing = nearestExisting(directory);
    return Files.isDirectory(existing) && Files.isWritable(existing)
        ? Finding.good(directory.toString())
        : new Finding(
            "this user cannot write in " + existing,
            "run the agent as its owner, or set " + setting);
  }

  private static Finding space(Path directory) throws IOException {
    long free = Files.getFileStore(nearestExisting(directory)).getUsableSpace();
    return new Finding(
        new DataSize(free) + " free",
        free >= ROOMY_BYTES ? "" : "free some space, or set data_dir");
  }

  private static Finding reflinks(Path directory) throws IOException {
    return DiskMark.worksIn(nearestExisting(directory))
        ? Finding.good(
            "a VM's disk is made from its image at once, and a migration finds changed blocks without reading the disk")
        : new Finding(
            "a VM's disk may be a sparse copy of its image, which takes time and space, and a migration hashes the disk's data while the guest is paused",
            "put data_dir on XFS or btrfs");
  }

  private static Finding membership(DataDirectory data) {
    return Files.exists(data.identity())
        ? Finding.good("joined")
        : new Finding(
            "not joined", "run `drover-agent join TOKEN`, with a token from `drover host token`");
  }

  private static Path nearestExisting(Path directory) {
    return Files.exists(directory)
        ? directory
        : nearestExisting(requireNonNull(directory.getParent()));
  }

  /** An error's message has the cause before its first semicolon, and the way out after it. */
  private static Finding attempt(Callable<Finding> check) {
    try {
      return check.call();
    } catch (Exception e) {
      String[] parts = DroverException.from(e).getMessage().split("; ", 2);
      return new Finding(parts[0], parts.length > 1 ? parts[1] : "check data_dir");
    }
  }
}
