package dev.drover.transport.hardware;

import dev.drover.agent.v1.Change;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Device;
import dev.drover.v1.Leaving;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Resize;
import dev.drover.v1.VmSpec;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/** What a change makes of a spec. Making it twice is the same as making it once. */
public final class Changes {
  private Changes() {}

  public static VmSpec apply(VmSpec spec, Change change) {
    return switch (change.getKindCase()) {
      case RESIZE -> resized(spec, change.getResize());
      case ATTACH -> with(spec, change.getAttach());
      case DETACH -> without(spec, change.getDetach());
      case KIND_NOT_SET -> spec;
    };
  }

  public static VmSpec resized(VmSpec spec, Resize resize) {
    VmSpec.Builder next = spec.toBuilder();
    if (resize.hasCpus()) {
      next = leave(spec, Leaving.Builder::clearCpus).toBuilder().setCpus(resize.getCpus());
    }
    if (resize.hasMemoryBytes()) {
      next.setMemoryBytes(resize.getMemoryBytes());
    }
    if (resize.hasBalloonBytes()) {
      next.setBalloonBytes(resize.getBalloonBytes());
    }
    for (MemoryZone.Builder zone : next.getZonesBuilderList()) {
      long size = resize.getZoneBytesOrDefault(zone.getId(), zone.getSizeBytes());
      next.setMemoryBytes(next.getMemoryBytes() + size - zone.getSizeBytes());
      zone.setSizeBytes(size);
    }
    next.setStorageBytes(resize.getDiskBytesOrDefault(Devices.ROOT, spec.getStorageBytes()));
    for (DataDisk.Builder disk : next.getDataDisksBuilderList()) {
      disk.setSizeBytes(resize.getDiskBytesOrDefault(disk.getSerial(), disk.getSizeBytes()));
    }
    return next.build();
  }

  /**
   * Splits a resize into ones that each change one thing, such that the balloon always fits into
   * the memory.
   */
  public static List<Resize> partsOf(Resize resize, VmSpec spec) {
    List<Resize.Builder> parts = new ArrayList<>();
    new TreeMap<>(resize.getDiskBytesMap())
        .forEach((id, size) -> parts.add(Resize.newBuilder().putDiskBytes(id, size)));
    if (resize.hasBalloonBytes() && resize.getBalloonBytes() < spec.getBalloonBytes()) {
      parts.add(Resize.newBuilder().setBalloonBytes(resize.getBalloonBytes()));
    }
    if (resize.hasMemoryBytes()) {
      parts.add(Resize.newBuilder().setMemoryBytes(resize.getMemoryBytes()));
    }
    new TreeMap<>(resize.getZoneBytesMap())
        .forEach((id, size) -> parts.add(Resize.newBuilder().putZoneBytes(id, size)));
    if (resize.hasBalloonBytes() && resize.getBalloonBytes() > spec.getBalloonBytes()) {
      parts.add(Resize.newBuilder().setBalloonBytes(resize.getBalloonBytes()));
    }
    if (resize.hasCpus()) {
      parts.add(Resize.newBuilder().setCpus(resize.getCpus()));
    }
    return parts.stream().map(Resize.Builder::build).toList();
  }

  public static VmSpec with(VmSpec spec, Device device) {
    VmSpec.Builder next = without(spec, device.getId()).toBuilder();
    next.setNoAgentVsock(next.getNoAgentVsock() || device.hasVsock());
    return (device.hasDisk() ? next.addDataDisks(device.getDisk()) : next.addDevices(device))
        .build();
  }

  public static VmSpec without(VmSpec spec, String id) {
    VmSpec.Builder next =
        spec.toBuilder()
            .clearDataDisks()
            .addAllDataDisks(except(id, spec.getDataDisksList(), DataDisk::getSerial))
            .clearDevices()
            .addAllDevices(except(id, spec.getDevicesList(), Device::getId))
            .setNoAgentVsock(spec.getNoAgentVsock() || id.equals(Devices.AGENT_VSOCK.getId()));
    List<String> others = except(id, spec.getLeaving().getDeviceIdsList(), each -> each);
    return leave(next.build(), leaving -> leaving.clearDeviceIds().addAllDeviceIds(others));
  }

  /**
   * Returns {@code spec} with the parts of {@code owner} that clients change, and hosts never do.
   */
  public static VmSpec withPoliciesOf(VmSpec owner, VmSpec spec) {
    VmSpec.Builder next = spec.toBuilder().setRestartPolicyValue(owner.getRestartPolicyValue());
    return (owner.hasPlacement() ? next.setPlacement(owner.getPlacement()) : next.clearPlacement())
        .build();
  }

  /** Changes what is leaving, which is absent when that is nothing. */
  public static VmSpec leave(VmSpec spec, UnaryOperator<Leaving.Builder> change) {
    Leaving leaving = change.apply(spec.getLeaving().toBuilder()).build();
    VmSpec.Builder next = spec.toBuilder().clearLeaving();
    return (leaving.equals(Leaving.getDefaultInstance()) ? next : next.setLeaving(leaving)).build();
  }

  private static <T> List<T> except(String id, List<T> all, Function<T, String> idOf) {
    return all.stream().filter(each -> !idOf.apply(each).equals(id)).toList();
  }
}
