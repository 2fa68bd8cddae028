package dev.drover.agent.vmm.qemu;

import dev.drover.agent.vmm.Equipment;
import dev.drover.agent.vmm.Firmware;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.Origin;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.agent.vmm.VmmListener;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.Host.Capability;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.BiConsumer;

/** Starts QEMU with the whole machine on its command line, and the guest not yet running. */
public final class QemuDriver implements VmmDriver {
  /**
   * With memory in whole multiples of 256 KiB, the emulator tracks changed pages in a faster way
   * that can miss some, and a busy guest then arrives from a migration corrupt.
   */
  private static final long EMULATOR_EXTRA_BYTES = 8 << 10;

  /**
   * The firmware's bytes migrate with the guest, but only into a ROM of the same size. So every
   * host's is padded to a multiple of this.
   */
  private static final int ROM_BYTES = 4 << 20;

  /** The id of the device that has the memory which is plugged in. */
  static final String MEMORY_DEVICE = "plugged";

  static final String AGENT_CHARDEV = "agent";

  private final Path program;
  private final Firmware firmware;
  private final boolean kvm;
  private final VmmTimeouts timeouts;

  /** Makes a driver that uses KVM if {@code kvm} is set, and else QEMU's own emulator. */
  public QemuDriver(Path program, Firmware firmware, boolean kvm, VmmTimeouts timeouts) {
    this.program = program;
    this.firmware = firmware;
    this.kvm = kvm;
    this.timeouts = timeouts;
  }

  @Override
  public Path program() {
    return program;
  }

  /** A balloon is not among them: it would punch holes in the snapshot that a clone has mapped. */
  @Override
  public Set<Capability> capabilities() {
    return Set.of(Capability.NETWORKS, Capability.CORE_DUMP);
  }

  @Override
  public boolean canResize(ConsoleDevice device) {
    return false;
  }

  /** Once it has lost one of several NICs, QEMU 7.2 jumps to a kernel that it has not loaded. */
  @Override
  public boolean rebootsAfterChange() {
    return false;
  }

  @Override
  public boolean replacesConsolesAtReboot() {
    return false;
  }

  @Override
  public List<String> command(Machine machine, Origin origin) {
    List<String> command =
        new ArrayList<>(List.of(program.toString(), "-S", "-nodefaults", "-no-user-config"));
    BiConsumer<String, String> option = (name, value) -> Collections.addAll(command, name, value);
    // A fixed version, so that every release of QEMU builds the same machine to migrate between.
    option.accept("-machine", "pc-q35-7.0,sata=off,smbus=off,accel=" + (kvm ? "kvm" : "tcg"));
    option.accept("-cpu", kvm ? "host" : "max");
    option.accept("-smp", smp(machine));
    long bootBytes = bootMemoryBytes(machine, kvm);
    long room = machine.memoryRoomBytes();
    option.accept("-m", bootBytes + "B" + (room > 0 ? ",maxmem=" + (bootBytes + room) + "B" : ""));
    if (origin == Origin.SNAPSHOT) {
      // A private mapping: each page is read when it is first touched, and none is written back.
      option.accept(
          "-object",
          "memory-backend-file,id=%s,size=%d,mem-path=%s/%s,share=off"
              .formatted(
                  StreamSplitter.BOOT_MEMORY, bootBytes, Machine.SAVED, Machine.SAVED_MEMORY));
      option.accept("-machine", "memory-backend=" + StreamSplitter.BOOT_MEMORY);
    }
    option.accept("-display", "none");
    option.accept("-sandbox", "on");
    // QEMU outlives its guest, so that an agent which was away can still ask what happened.
    option.accept("-action", "shutdown=pause,panic=pause");
    option.accept("-qmp", "unix:" + Machine.API_SOCKET + ",server=on,wait=off");
    if (machine.boot() instanceof Machine.Kernel(String cmdline, boolean hasInitrd)) {
      // The default firmware resets the machine many times after a reboot, each like another one.
      option.accept("-bios", "qboot.rom");
      option.accept("-kernel", Machine.KERNEL);
      // Seeing room above 4 GiB, Linux would fill 64 MiB with bounce buffers that virtio never
      // uses.
      option.accept("-append", (room > 0 ? "swiotlb=noforce " : "") + cmdline);
      if (hasInitrd) {
        option.accept("-initrd", Machine.INITRD);
      }
    } else {
      option.accept("-bios", Machine.FIRMWARE);
    }
    option.accept("-chardev", chardev("serial", socketOf(ConsoleDevice.SERIAL)));
    option.accept("-serial", "chardev:serial");
    option.accept("-chardev", chardev("virtio", socketOf(ConsoleDevice.VIRTIO)));
    option.accept("-chardev", chardev(AGENT_CHARDEV, Machine.GUEST_SOCKET));
    option.accept("-device", "virtio-serial-pci,max_ports=2");
    option.accept("-device", "virtconsole,chardev=virtio");
    option.accept("-device", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0");
    String rng = machine.equipment().rngSource();
    option.accept(
        "-object",
        rng.equals(Equipment.DEFAULT_RNG)
            ? "rng-builtin,id=rng"
            : "rng-random,id=rng,filename=" + rng);
    option.accept("-device", "virtio-rng-pci,rng=rng");
    option.accept("-device", "pvpanic-pci");
    if (machine.shape().getPluggable()) {
      option.accept("-device", QemuDevice.BRIDGE);
    }
    for (String id : machine.deviceIds()) {
      QemuDevice device = QemuDevice.of(machine, id);
      option.accept("-" + device.backendKind(), device.backend());
      option.accept("-device", device.front());
    }
    if (room > 0) {
      option.accept("-object", "memory-backend-ram,id=room,reserve=off,size=" + room);
      option.accept(
          "-device",
          "virtio-mem-pci,id=%s,memdev=room,block-size=2M,requested-size=%d"
              .formatted(MEMORY_DEVICE, machine.pluggedBytes()));
    }
    if (origin != Origin.BOOT) {
      option.accept("-incoming", "defer");
    }
    return command;
  }

  /** The state names no file or device of the host's: those come from the command line alone. */
  @Override
  public void checkSaved(Machine machine, SavedFiles files) throws IOException {
    files.require(
        Machine.SAVED_MEMORY, bootMemoryBytes(machine, kvm), bootMemoryBytes(machine, kvm));
    files.require(QemuSnapshot.STATE, 1, Long.MAX_VALUE);
  }

  @Override
  public void requireFirmware() {
    var _ = firmware.locate();
  }

  @Override
  public Optional<String> configuration(Machine machine) {
    return Optional.empty();
  }

  @Override
  public void reachGuestAgent(UnixConnection connection) {
    // The socket is the host's end of the agent's virtio-serial port.
  }

  @Override
  public void prepareDirectory(Machine machine) throws IOException {
    Files.deleteIfExists(machine.resolve(Machine.API_SOCKET));
    Files.deleteIfExists(machine.resolve(Machine.MIGRATION_SOCKET));
    if (machine.boot() instanceof Machine.Uefi) {
      byte[] code = Files.readAllBytes(firmware.locate());
      try (OutputStream rom = Files.newOutputStream(machine.resolve(Machine.FIRMWARE))) {
        // In front, since a ROM's end is what has a fixed address.
        rom.write(new byte[Math.floorMod(-code.length, ROM_BYTES)]);
        rom.write(code);
      }
    }
  }

  @Override
  public Vmm connect(Machine machine, VmmListener events) throws IOException {
    return new Qemu(machine, kvm, events, timeouts);
  }

  @Override
  public boolean pausesForAllMemory(Machine machine) {
    return !kvm && machine.pluggedBytes() > 0;
  }

  static long bootMemoryBytes(Machine machine, boolean kvm) {
    return machine.shape().getBootMemoryBytes() + (kvm ? 0 : EMULATOR_EXTRA_BYTES);
  }

  static String socketOf(ConsoleDevice device) {
    return device == ConsoleDevice.VIRTIO ? "virtio.sock" : "serial.sock";
  }

  private static String smp(Machine machine) {
    String counts = machine.cpus() + ",maxcpus=" + machine.shape().getMaxCpus();
    return counts
        + machine
            .equipment()
            .topology()
            .map(
                each ->
                    ",sockets=%d,cores=%d,threads=%d"
                        .formatted(each.getSockets(), each.getCores(), each.getThreads()))
            .orElse("");
  }

  private static String chardev(String id, String socket) {
    return "socket,id=%s,path=%s,server=on,wait=off".formatted(id, socket);
  }
}
