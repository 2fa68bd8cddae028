package dev.drover.control.vms;

import static com.google.common.collect.ImmutableSet.toImmutableSet;

import dev.drover.agent.v1.Change;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Rooms;
import dev.drover.transport.hardware.Changes;
import dev.drover.v1.Device;
import dev.drover.v1.Host;
import dev.drover.v1.MemoryZone;
import dev.drover.v1.Nic;
import dev.drover.v1.Resize;
import dev.drover.v1.Room;
import dev.drover.v1.VmSpec;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/** The room and leases that a VM holds. During a restore or a change, they suit every outcome. */
public final class Holdings {
  private Holdings() {}

  public static Room roomOf(VmRecord record) {
    VmSpec spec = record.getVm().getSpec();
    return Stream.of(spec, record.getRestoration().getSpec(), atPeak(spec, record.getChange()))
        .map(Rooms::of)
        .reduce(Room.getDefaultInstance(), Rooms::max);
  }

  /** Returns each NIC once, without its rate limit, which is no part of its lease. */
  public static Set<Nic> nicsOf(VmRecord record) {
    return Stream.of(
            record.getVm().getSpec().getDevicesList(),
            record.getRestoration().getSpec().getDevicesList(),
            List.of(record.getChange().getAttach()))
        .flatMap(List::stream)
        .filter(Device::hasNet)
        .map(device -> device.getNet().toBuilder().clearRateLimit().build())
        .collect(toImmutableSet());
  }

  /** Returns whether {@code next} needs nothing that {@code record} does not hold on its host. */
  public static boolean covers(VmRecord record, VmRecord next, Host host) {
    Room growth = Rooms.countedOn(host, Rooms.minus(roomOf(next), roomOf(record)));
    return growth.equals(Room.getDefaultInstance()) && nicsOf(record).containsAll(nicsOf(next));
  }

  /** Zones change one by one, so one may have grown while another has failed to shrink. */
  private static VmSpec atPeak(VmSpec spec, Change change) {
    if (change.hasAttach()) {
      return Changes.with(spec, change.getAttach());
    }
    Resize resize = change.getResize();
    Resize.Builder growth = resize.toBuilder();
    for (MemoryZone zone : spec.getZonesList()) {
      growth.putZoneBytes(
          zone.getId(),
          Math.max(zone.getSizeBytes(), resize.getZoneBytesOrDefault(zone.getId(), 0)));
    }
    return Changes.resized(spec, growth.build());
  }
}
