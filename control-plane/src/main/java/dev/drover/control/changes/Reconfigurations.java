package dev.drover.control.changes;

import static dev.drover.v1.ErrorReason.NO_HOST_FITS;
import static dev.drover.v1.ErrorReason.RESOURCE_NOT_FOUND;
import static dev.drover.v1.ErrorReason.UNSUPPORTED;

import dev.drover.agent.v1.Change;
import dev.drover.control.networks.Leases;
import dev.drover.control.operations.Operations;
import dev.drover.control.records.VmRecord;
import dev.drover.control.scheduling.Decision;
import dev.drover.control.specs.DeviceSpecs;
import dev.drover.control.specs.Resizes;
import dev.drover.control.store.Transaction;
import dev.drover.control.text.Quotes;
import dev.drover.control.vms.Command;
import dev.drover.control.vms.Holdings;
import dev.drover.control.vms.Placements;
import dev.drover.control.vms.VmChanges;
import dev.drover.settings.Choices;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.hardware.Capabilities;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.AttachDeviceRequest;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.Device;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.ListDevicesResponse;
import dev.drover.v1.Operation;
import dev.drover.v1.Resize;
import dev.drover.v1.ResizeVmRequest;
import dev.drover.v1.Vm;
import java.util.Optional;
import java.util.Set;

/**
 * Turns a resize, an attachment or a removal into a CHANGE order. None of them touches the stored
 * spec, which follows only what the host reports, and so always matches the VM.
 */
public final class Reconfigurations {
  private final Placements placements;
  private final VmChanges changes;
  private final Leases leases;

  public Reconfigurations(Placements placements, VmChanges changes, Leases leases) {
    this.placements = placements;
    this.changes = changes;
    this.leases = leases;
  }

  public static ListDevicesResponse devicesOf(Vm vm) {
    return ListDevicesResponse.newBuilder()
        .addAllDevices(Devices.of(vm.getSpec(), vm.getDriver()))
        .addAllLeavingDeviceIds(vm.getSpec().getLeaving().getDeviceIdsList())
        .build();
  }

  public Operation resize(Transaction tx, ResizeVmRequest request) {
    Command command = Command.resize();
    VmRecord record = VmChanges.readyTarget(tx, request.getVm(), request.getEtag(), command);
    Vm vm = record.getVm();
    try {
      Resize resize = Resizes.checked(request.getResize(), vm);
      if (resize.equals(Resize.getDefaultInstance())) {
        Operation.Builder operation = Operations.draft(command.kind(), vm, request.getRequestId());
        return Operations.succeed(tx, operation.setVm(vm), "already has those sizes");
      }
      requireCapable(tx, vm, Resizes.neededBy(resize, vm));
      return order(
          tx, record, command, Change.newBuilder().setResize(resize), request.getRequestId());
    } catch (DroverException e) {
      throw e.withContext("cannot resize VM '%s'".formatted(vm.getName()));
    }
  }

  public Operation attach(Transaction tx, AttachDeviceRequest request) {
    Command command = Command.attach();
    VmRecord record = VmChanges.readyTarget(tx, request.getVm(), request.getEtag(), command);
    Vm vm = record.getVm();
    try {
      Device device =
          DeviceSpecs.toAttach(
              request.getDevice(), vm.getSpec(), vm.getDriver(), record.getFilesList());
      requireCapable(tx, vm, Capabilities.neededBy(device));
      Change.Builder change = Change.newBuilder().setAttach(device);
      if (device.hasNet()) {
        change.getAttachBuilder().setNet(leases.take(tx, vm, device.getNet()));
      }
      return order(tx, record, command, change, request.getRequestId());
    } catch (DroverException e) {
      throw e.withContext("cannot add a device to VM '%s'".formatted(vm.getName()));
    }
  }

  public Operation detach(Transaction tx, DetachDeviceRequest request) {
    Command command = Command.detach(request);
    VmRecord record = VmChanges.readyTarget(tx, request.getVm(), request.getEtag(), command);
    Vm vm = record.getVm();
    if (Devices.find(vm.getSpec(), vm.getDriver(), request.getDeviceId()).isEmpty()) {
      throw new DroverException(
          RESOURCE_NOT_FOUND,
          "VM '%s' has no device %s that can be removed; 'drover vm device ls %1$s' lists them"
              .formatted(vm.getName(), Quotes.of(request.getDeviceId())));
    }
    return order(
        tx,
        record,
        command,
        Change.newBuilder().setDetach(request.getDeviceId()),
        request.getRequestId());
  }

  private Operation order(
      Transaction tx, VmRecord record, Command command, Change.Builder change, String requestId) {
    VmRecord changing = record.toBuilder().setChange(change).build();
    if (!Holdings.covers(record, changing, tx.hosts().get(record.getVm().getHostId()))) {
      Decision decision = placements.reserveGrowth(tx, record, changing);
      if (decision.host().isEmpty()) {
        throw new DroverException(
            NO_HOST_FITS,
            decision.explanation().getSummary()
                + "; ask for less, or migrate the VM to a host that fits");
      }
    }
    return changes.giveOrder(
        tx, changing, command.order(), Operations.draft(command.kind(), record.getVm(), requestId));
  }

  private static void requireCapable(Transaction tx, Vm vm, Set<Capability> needed) {
    Optional<String> lack = Capabilities.lackOf(tx.hosts().get(vm.getHostId()), needed);
    if (lack.isPresent()) {
      throw new DroverException(
          UNSUPPORTED,
          "its host '%s', which runs %s, %s"
              .formatted(vm.getHost(), Choices.format(vm.getDriver()), lack.get()));
    }
  }
}
