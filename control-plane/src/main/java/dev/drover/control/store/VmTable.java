package dev.drover.control.store;

import com.google.protobuf.Timestamp;
import dev.drover.control.records.VmRecord;
import dev.drover.v1.Event;
import dev.drover.v1.ResourceKind;
import dev.drover.v1.Vm;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/** The VMs. Their events show only the public part of each record. */
public final class VmTable extends ResourceTable<VmRecord> {
  VmTable(Session session) {
    super(session, "vms", "VM", VmRecord.parser());
  }

  public List<VmRecord> onHost(String hostId) {
    return where("host_id = ? ORDER BY name", hostId);
  }

  public Page<VmRecord> pageOnHost(
      String hostId, Page.Request request, Predicate<VmRecord> wanted) {
    return listing(Listing.Order.BY_NAME).where("host_id = ?", hostId).page(request, wanted);
  }

  public Page<VmRecord> pageOfImage(String imageId, Page.Request request) {
    return listing(Listing.Order.BY_NAME).where("image_id = ?", imageId).page(request, _ -> true);
  }

  /** Lists the VMs that wait for room, and not for a pull, the oldest first. */
  public Page<VmRecord> pagePending(Page.Request request) {
    return listing(Listing.Order.OLDEST_FIRST)
        .where("host_id = ''")
        .page(request, record -> record.getVm().getOperationId().isEmpty());
  }

  /** Keeps just the blobs that a VM needs now, whatever becomes of its image or snapshot. */
  public void pinFiles(VmRecord record) {
    Pins.ofVms(session).set(record.getVm().getId(), Digests.of(record));
  }

  @Override
  public void delete(VmRecord record, String message) {
    Pins.ofVms(session).clear(record.getVm().getId());
    super.delete(record, message);
  }

  @Override
  Event.Builder describe(VmRecord record) {
    Vm vm = record.getVm();
    return Event.newBuilder()
        .setKind(ResourceKind.VM)
        .setId(vm.getId())
        .setName(vm.getName())
        .setRevision(vm.getRevision())
        .setVm(vm);
  }

  @Override
  VmRecord stamp(VmRecord record, long revision, Timestamp now) {
    Vm.Builder vm = record.getVm().toBuilder();
    vm.setCreateTime(vm.hasCreateTime() ? vm.getCreateTime() : now)
        .setUpdateTime(now)
        .setRevision(revision)
        .setEtag(etagOr(vm.getEtag(), revision));
    return record.toBuilder().setVm(vm).build();
  }

  @Override
  Map<String, Object> columns(VmRecord record) {
    return Map.of("host_id", record.getVm().getHostId(), "image_id", record.getVm().getImageId());
  }
}
