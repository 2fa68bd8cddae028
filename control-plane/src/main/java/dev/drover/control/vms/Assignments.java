package dev.drover.control.vms;

import dev.drover.agent.v1.Assignment;
import dev.drover.agent.v1.Order;
import dev.drover.control.networks.Networks;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Transaction;
import dev.drover.v1.Vm;

/** What a VM's host is told. */
public final class Assignments {
  private Assignments() {}

  public static Assignment of(Transaction tx, VmRecord record) {
    Vm vm = record.getVm();
    Order.Builder order = record.getOrder().toBuilder();
    if (order.getVerb() == Order.Verb.RESTORE) {
      order.setRestoration(record.getRestoration());
    } else if (order.getVerb() == Order.Verb.CHANGE) {
      order.setChange(record.getChange());
    }
    return Assignment.newBuilder()
        .setVmId(vm.getId())
        .setName(vm.getName())
        .setEpoch(vm.getEpoch())
        .setGeneration(record.getGeneration())
        .setOrder(order)
        .setSpec(VmRecords.specWithUserData(record))
        .setSpecRevision(record.getSpecRevision())
        .addAllNetworks(Networks.of(tx, Holdings.nicsOf(record)))
        .addAllFiles(record.getFilesList())
        .setGuest(record.getGuest())
        .setProvisioned(record.getProvisioned())
        .setMigrating(record.getMigrating())
        .build();
  }
}
