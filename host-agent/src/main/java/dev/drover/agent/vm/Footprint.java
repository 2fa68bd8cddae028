package dev.drover.agent.vm;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.drover.agent.paths.SharedDisk;
import dev.drover.agent.stored.VmRecord;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;

/** What a VM has on this host that a migration would have to move. Any thread may ask. */
public final class Footprint {
  private static final Pattern MEMORY_IN_USE =
      Pattern.compile("^(?:VmRSS|VmSwap|HugetlbPages):\\s*(\\d+) kB$", Pattern.MULTILINE);

  private final VmRecord record;
  private final Machine machine;
  private final VmEnvironment environment;

  Footprint(VmRecord record, Machine machine, VmEnvironment environment) {
    this.record = record;
    this.machine = machine;
    this.environment = environment;
  }

  public boolean isRunning() {
    return record.getState() == Vm.State.RUNNING;
  }

  /** Says why the VM cannot move with a VMM, or with none, if it cannot. */
  public Optional<String> objectionToMoving(boolean cold) {
    return Lifecycle.objectionToMoving(record, cold);
  }

  public Machine machine() {
    return machine;
  }

  /** Returns how much memory the VMM has touched, up to the guest's size; zero with no VMM. */
  public long memoryBytes() throws IOException {
    if (!record.hasVmm()) {
      return 0;
    }
    String status =
        Files.readString(Path.of("/proc/" + record.getVmm().getPid(), "status"), ISO_8859_1);
    long kibs =
        MEMORY_IN_USE.matcher(status).results().mapToLong(m -> Long.parseLong(m.group(1))).sum();
    return Math.min(kibs << 10, machine.memoryBytes());
  }

  public MemoryCopy memoryCopy() throws IOException {
    if (!isRunning()) {
      return MemoryCopy.ORDINARY;
    }
    VmmDriver driver = environment.drivers().apply(record.getDriver());
    long inUse = Math.max(1, memoryBytes());
    return new MemoryCopy(
        driver.pausesForAllMemory(machine) ? inUse : 0,
        driver.countsZeroPages() ? (double) machine.memoryBytes() / inUse : 1);
  }

  /** Fails if the host's free space is down to its reserve. */
  public void requireRoomForMarks() throws IOException {
    environment.blobs().requireRoom(0, "the old blocks that the source keeps during a migration");
  }

  /** Returns the data in each file of its image that this host has, by its digest. */
  public Map<String, Long> blobBytes() throws IOException {
    Map<String, Long> bytes = new HashMap<>();
    for (ImageFile file : record.getAssignment().getFilesList()) {
      Path blob = environment.blobs().path(BlobDigest.parse(file.getDigest()));
      if (Files.exists(blob)) {
        try (SparseFile data = SparseFile.openForReading(blob)) {
          bytes.put(file.getDigest(), data.dataBytes());
        }
      }
    }
    return bytes;
  }

  public List<SharedDisk> sharedDisks() throws IOException {
    return environment
        .devices()
        .sharedDisks(record.getAssignment().getVmId(), machine.equipment().devices());
  }
}
