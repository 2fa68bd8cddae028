package dev.drover.agent.vmm.qemu;

import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.v1.ConsoleDevice;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.Consumer;

/** Starts QEMU with the whole machine on its command line, and the guest not yet running. */
public final class QemuDriver implements VmmDriver {
  /**
   * With memory in whole multiples of 256 KiB, the emulator tracks changed pages in a faster way
   * that can miss some, and a busy guest then arrives from a migration corrupt.
   */
  private static final long EMULATOR_EXTRA_BYTES = 8 << 10;

  private final Path program;
  private final boolean kvm;
  private final VmmTimeouts timeouts;

  /** Makes a driver that uses KVM if {@code kvm} is set, and else QEMU's own emulator. */
  public QemuDriver(Path program, boolean kvm, VmmTimeouts timeouts) {
    this.program = program;
    this.kvm = kvm;
    this.timeouts = timeouts;
  }

  @Override
  public boolean canResize(ConsoleDevice device) {
    return false;
  }

  @Override
  public boolean replacesConsolesAtReboot() {
    return false;
  }

  @Override
  public List<String> command(Machine machine, boolean receiving) {
    List<String> command =
        new ArrayList<>(List.of(program.toString(), "-S", "-nodefaults", "-no-user-config"));
    BiConsumer<String, String> option = (name, value) -> Collections.addAll(command, name, value);
    // A fixed version, so that every release of QEMU builds the same machine to migrate between.
    option.accept("-machine", "pc-q35-7.0,sata=off,smbus=off,accel=" + (kvm ? "kvm" : "tcg"));
    // The default firmware resets the machine again and again after a reboot, each like another
    // one.
    option.accept("-bios", "qboot.rom");
    option.accept("-cpu", kvm ? "host" : "max");
    option.accept("-smp", Integer.toString(machine.cpus()));
    option.accept("-m", (machine.memoryBytes() + (kvm ? 0 : EMULATOR_EXTRA_BYTES)) + "B");
    option.accept("-display", "none");
    option.accept("-sandbox", "on");
    // QEMU outlives its guest, so that an agent which was away can still ask what happened.
    option.accept("-action", "shutdown=pause,panic=pause");
    option.accept("-qmp", "unix:" + Machine.API_SOCKET + ",server=on,wait=off");
    option.accept("-kernel", Machine.KERNEL);
    option.accept("-append", machine.cmdline());
    if (machine.hasInitrd()) {
      option.accept("-initrd", Machine.INITRD);
    }
    option.accept("-chardev", chardev("serial", ConsoleDevice.SERIAL));
    option.accept("-serial", "chardev:serial");
    option.accept("-chardev", chardev("virtio", ConsoleDevice.VIRTIO));
    option.accept("-device", "virtio-serial-pci,max_ports=2");
    option.accept("-device", "virtconsole,chardev=virtio");
    option.accept("-device", "virtio-rng-pci");
    option.accept("-device", "pvpanic-pci");
    for (Machine.Disk disk : machine.disks()) {
      // The agent fills an arriving disk through the same page cache, which need not be dropped.
      // A full host disk is an error for the guest, as on Cloud Hypervisor, and no silent pause.
      option.accept(
          "-drive",
          "if=none,id=%s,file=%s,format=raw,discard=unmap,werror=report,file.drop-cache=off"
              .formatted(disk.name(), disk.file()));
      option.accept(
          "-device", "virtio-blk-pci,drive=%s,serial=%s".formatted(disk.name(), disk.name()));
    }
    if (receiving) {
      option.accept("-incoming", "defer");
    }
    return command;
  }

  @Override
  public void prepareDirectory(Machine machine) throws IOException {
    Files.deleteIfExists(machine.resolve(Machine.API_SOCKET));
    Files.deleteIfExists(machine.resolve(Machine.MIGRATION_SOCKET));
  }

  @Override
  public Vmm connect(Machine machine, Consumer<GuestEvent> events) throws IOException {
    return new Qemu(machine, events, timeouts);
  }

  static String socketOf(ConsoleDevice device) {
    return device == ConsoleDevice.VIRTIO ? "virtio.sock" : "serial.sock";
  }

  private static String chardev(String id, ConsoleDevice device) {
    return "socket,id=%s,path=%s,server=on,wait=off".formatted(id, socketOf(device));
  }
}
