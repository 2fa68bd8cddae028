package dev.drover.agent.migration;

import dev.drover.agent.vmm.Machine;
import dev.drover.transport.blocks.DiskMark;
import dev.drover.transport.blocks.ScanTrial;
import dev.drover.transport.files.SparseFile;
import java.io.IOException;
import java.time.Duration;

/**
 * What a VM's own disks mean for a migration, found without changing them.
 *
 * @param reflinks whether changed blocks are found by reflink, and not by reading all data
 * @param dataBytes how much of the disks is not holes
 * @param expectedScan how long the paused pass takes to look for changes, without sending any
 */
record DiskSurvey(boolean reflinks, long dataBytes, Duration expectedScan) {
  static DiskSurvey of(Machine machine) throws IOException {
    boolean reflinks = DiskMark.worksIn(machine.directory());
    long dataBytes = 0;
    Duration scan = Duration.ZERO;
    for (Machine.Disk disk : machine.ownDisks()) {
      try (SparseFile file = SparseFile.openForReading(machine.resolve(disk.file()))) {
        dataBytes += file.dataBytes();
        scan =
            scan.plus(
                reflinks
                    ? ScanTrial.withMark(file)
                    : ScanTrial.withoutMark(
                        file, machine.directAlignment(disk).isPresent(), machine.directory()));
      }
    }
    return new DiskSurvey(reflinks, dataBytes, scan);
  }
}
