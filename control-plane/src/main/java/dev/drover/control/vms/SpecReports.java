package dev.drover.control.vms;

import dev.drover.agent.v1.VmReport;
import dev.drover.control.records.VmRecord;
import dev.drover.control.store.Transaction;
import dev.drover.v1.VmSpec;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Takes a host's word for what a VM has, as far as the VM holds the room and leases for that. */
final class SpecReports {
  private static final Logger log = LoggerFactory.getLogger(SpecReports.class);

  private final Placements placements;

  SpecReports(Placements placements) {
    this.placements = placements;
  }

  /** Stores a report's spec if it is newer, and returns the VM as it then is. */
  VmRecord apply(Transaction tx, VmRecord record, VmReport report) {
    // A migration and a restore have reserved for specs of their own. Every later report repeats
    // this.
    if (report.getSpecRevision() <= record.getSpecRevision()
        || record.getMigrating()
        || record.hasRestoration()) {
      return record;
    }
    VmSpec spec = report.getSpec();
    VmRecord next = VmRecords.revised(record, spec, report.getSpecRevision());
    if (spec.getCpus() <= 0
        || spec.getMemoryBytes() <= 0
        || !Holdings.covers(record, next, tx.hosts().get(record.getVm().getHostId()))) {
      log.warn(
          "Ignoring revision {} of the spec of VM {} from host {}: the VM lacks the room or leases for it",
          report.getSpecRevision(),
          record.getVm().getName(),
          record.getVm().getHost());
      return record;
    }
    placements.releaseBeyond(tx, record, next);
    VmRecord saved = tx.vms().save(next, Narration.revision(record.getVm(), spec));
    placements.assign(tx, saved);
    return saved;
  }
}
