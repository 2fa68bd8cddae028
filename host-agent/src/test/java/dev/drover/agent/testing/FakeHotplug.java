package dev.drover.agent.testing;

import dev.drover.agent.vmm.Hotplug;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * The sizes and devices of a fake guest, which gives things up at once or when the test says so.
 */
public final class FakeHotplug implements Hotplug {
  public final Set<String> devices = ConcurrentHashMap.newKeySet();
  public final List<String> calls = new CopyOnWriteArrayList<>();
  public volatile boolean letsGo = true;
  public volatile Checkpoint onResize = () -> {};
  public volatile Checkpoint onPlug = () -> {};
  public volatile Checkpoint afterPlug = () -> {};
  public volatile Checkpoint onUnplug = () -> {};

  /** What it was last asked to be. */
  public volatile Machine wanted;

  private final Set<String> unwanted = ConcurrentHashMap.newKeySet();

  FakeHotplug(Machine machine) {
    wanted = machine;
    devices.addAll(machine.deviceIds());
  }

  @Override
  public void resize(Machine from, Machine to) throws IOException {
    onResize.run();
    for (Machine.Disk disk : to.disksGrownSince(from)) {
      SparseFile.openForWriting(to.resolve(disk.file()), disk.sizeBytes()).close();
    }
    wanted = to;
  }

  @Override
  public boolean holdsMoreMemoryThan(Machine machine) {
    return !letsGo;
  }

  @Override
  public boolean holdsMoreCpusThan(int cpus) {
    return !letsGo;
  }

  @Override
  public void plug(Machine machine, String id) throws IOException {
    onPlug.run();
    calls.add(
        "plug "
            + id
            + machine
                .equipment()
                .device(id)
                .flatMap(Devices::hostPathOf)
                .map(" at "::concat)
                .orElse(""));
    devices.add(id);
    afterPlug.run();
  }

  @Override
  public void unplug(String id) throws IOException {
    onUnplug.run();
    if (!unwanted.add(id)) {
      throw new DroverException(ErrorReason.VMM_FAILED, "asked twice");
    }
  }

  @Override
  public boolean isGone(String id) {
    if (letsGo && unwanted.remove(id)) {
      devices.remove(id);
    }
    return !devices.contains(id);
  }
}
