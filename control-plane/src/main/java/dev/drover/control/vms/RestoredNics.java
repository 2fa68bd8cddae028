package dev.drover.control.vms;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.SNAPSHOT_MISMATCH;

import dev.drover.control.networks.Nics;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.CloneVmRequest;
import dev.drover.v1.Device;
import dev.drover.v1.Nic;
import dev.drover.v1.Vm;
import dev.drover.v1.VmSpec;
import java.util.Iterator;
import java.util.List;

/**
 * The NICs of a VM that goes on from a snapshot. Their ids and rate limits are part of the saved
 * machine; their networks, MACs and addresses never are.
 */
final class RestoredNics {
  private RestoredNics() {}

  /** Returns the snapshot's spec with the leases of a VM that exists, by position. */
  static VmSpec ofVm(VmSpec saved, Vm vm) {
    List<Nic> own = nicsOf(vm.getSpec());
    int count = nicsOf(saved).size();
    if (own.size() != count) {
      throw new DroverException(
          SNAPSHOT_MISMATCH,
          "the snapshot has %s, and VM '%s' has %d; add or remove NICs until they agree, or clone the snapshot"
              .formatted(counted(count), vm.getName(), own.size()));
    }
    return with(saved, own);
  }

  /** Returns the snapshot's spec with the NICs that each clone is to ask leases for. */
  static VmSpec ofClones(Transaction tx, VmSpec saved, CloneVmRequest request) {
    List<Nic> original = nicsOf(saved);
    if (request.getNicsCount() == 0) {
      return with(saved, original.stream().map(nic -> inSamePlace(tx, nic)).toList());
    }
    if (request.getNicsCount() != original.size()) {
      throw new DroverException(
          SNAPSHOT_MISMATCH,
          "the snapshot has %s, and the request has %d; say where each of them goes, or none"
              .formatted(counted(original.size()), request.getNicsCount()));
    }
    List<Nic> asked = request.getNicsList().stream().map(Nics::checked).toList();
    if (request.getCount() > 1
        && asked.stream().anyMatch(nic -> !nic.getMac().isEmpty() || !nic.getAddress().isEmpty())) {
      throw new DroverException(
          INVALID_REQUEST,
          "several clones cannot share a MAC or an address; leave those out, or make one clone");
    }
    return with(saved, asked);
  }

  private static Nic inSamePlace(Transaction tx, Nic saved) {
    if (!saved.getNetwork().isEmpty() && tx.networks().named(saved.getNetwork()).isEmpty()) {
      throw new DroverException(
          RESOURCE_NOT_FOUND,
          "the snapshot has a NIC on network '%s', which does not exist; create it, or name another for the clone"
              .formatted(saved.getNetwork()));
    }
    return Nic.newBuilder().setNetwork(saved.getNetwork()).setBridge(saved.getBridge()).build();
  }

  private static VmSpec with(VmSpec saved, List<Nic> nics) {
    VmSpec.Builder spec = saved.toBuilder();
    Iterator<Nic> next = nics.iterator();
    for (Device.Builder device : spec.getDevicesBuilderList()) {
      if (device.hasNet()) {
        Nic.Builder nic = next.next().toBuilder().clearRateLimit();
        if (device.getNet().hasRateLimit()) {
          nic.setRateLimit(device.getNet().getRateLimit());
        }
        device.setNet(nic);
      }
    }
    return spec.build();
  }

  private static List<Nic> nicsOf(VmSpec spec) {
    return Devices.nicsOf(spec).stream().map(Device::getNet).toList();
  }

  private static String counted(int nics) {
    return nics + (nics == 1 ? " NIC" : " NICs");
  }
}
