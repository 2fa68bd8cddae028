package dev.drover.control.api;

import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Page;
import dev.drover.control.store.Transaction;
import dev.drover.v1.ListVmsRequest;
import dev.drover.v1.ListVmsResponse;
import java.util.function.Predicate;

/** One page of {@code ListVms}. */
final class VmList {
  private VmList() {}

  static ListVmsResponse page(Transaction tx, ListVmsRequest request) {
    Paging paging = Paging.of(tx, "vms", request.getPageSize(), request.getPageToken());
    Predicate<VmRecord> selected =
        record -> Paging.selects(request.getSelectorMap(), record.getVm().getLabelsMap());
    Page<VmRecord> page =
        request.getHost().isEmpty()
            ? tx.vms().page(paging.request(), selected)
            : tx.vms()
                .pageOnHost(
                    tx.hosts().resolve(request.getHost()).getId(), paging.request(), selected);
    return ListVmsResponse.newBuilder()
        .addAllVms(page.map(VmRecord::getVm).items())
        .setNextPageToken(paging.tokenAfter(page))
        .setRevision(paging.revision())
        .build();
  }
}
