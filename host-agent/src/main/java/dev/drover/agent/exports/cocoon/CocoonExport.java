package dev.drover.agent.exports.cocoon;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.blobs.Staging;
import dev.drover.agent.exports.files.ArrivedFiles;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.exports.format.ContentRules;
import dev.drover.agent.exports.format.JsonFiles;
import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.files.DataRuns;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;

/** An export of cocoon that has arrived. It has no hashes, so only its shape can be checked. */
public final class CocoonExport {
  private static final long MIB = 1 << 20;
  private static final String OVERLAY = "overlay.qcow2";
  private static final String VMM_CONFIG = "config.json";

  private final ArrivedFiles files;
  private final Staging staging;
  private final Sidecar sidecar;
  private final CocoonDescription description;

  /** Makes a raw disk of a qcow2 file and the cloud image that it lies over. */
  @FunctionalInterface
  public interface Flattener {
    Path flatten(Path overlay, SnapshotBase base) throws IOException, InterruptedException;
  }

  /** Refuses an export that cocoon would not start either. */
  public CocoonExport(JsonNode envelope, ArrivedFiles files, Staging staging) throws IOException {
    if (!files.has(Sidecar.FILE_NAME)) {
      throw Refusal.damaged(
          "the export", "snapshot.json has no drover object, and there is no cocoon.json");
    }
    this.files = files;
    this.staging = staging;
    this.sidecar = Sidecar.parse(JsonFiles.read(files, Sidecar.FILE_NAME));
    this.description = new CocoonDescription(envelope.path("config"), sidecar);
    checkVmmFiles(description.config().path("hypervisor").asText());
    sidecar.disks(Sidecar.Role.CIDATA).forEach(disk -> files.require(disk.baseName()));
  }

  /** Returns the snapshot, whose disks are then kept in the staging area. */
  public Snapshot convert(Flattener flattener) throws IOException, InterruptedException {
    Snapshot.Builder snapshot = description.toSnapshot();
    SnapshotContent.Builder content = snapshot.getContentBuilder();
    ContentRules.checkBase(content.getBase(), true);

    for (Sidecar.Disk disk : sidecar.disks(Sidecar.Role.DATA)) {
      String name = disk.serial() + ".raw";
      SnapshotFile file = adopt(name, files.require("data-" + name));
      content.addFiles(file);
      content
          .getSpecBuilder()
          .addDataDisks(
              DataDisk.newBuilder().setSerial(disk.serial()).setSizeBytes(file.getSizeBytes()));
    }

    SnapshotFile root =
        adopt(
            description.isOci() ? ContentRules.COW_DISK : ContentRules.ROOT_DISK,
            rootDisk(flattener, content.getBase()));
    content.addFiles(0, root).getSpecBuilder().setStorageBytes(root.getSizeBytes());
    ContentRules.check(snapshot.build(), true);
    return snapshot.build();
  }

  private void checkVmmFiles(String hypervisor) throws IOException {
    switch (hypervisor) {
      case "cloud-hypervisor", "" -> {
        sidecar.requireAgreement(JsonFiles.read(files, VMM_CONFIG));
        files.require("state.json");
        if (files.names().stream().noneMatch(name -> name.startsWith("memory-range"))) {
          files.require("memory-ranges");
        }
      }
      case "firecracker" -> List.of("vmstate", "mem").forEach(files::require);
      default ->
          throw Refusal.invalid(
              "snapshot.json has the unknown hypervisor %s", Refusals.quote(hypervisor));
    }
  }

  /** The name tells the format. The content must not, since a guest writes all of a raw disk. */
  private Path rootDisk(Flattener flattener, SnapshotBase base)
      throws IOException, InterruptedException {
    String name = sidecar.disks(Sidecar.Role.COW).getFirst().baseName();
    Sidecar.require(
        name.equals(description.isOci() ? "cow.raw" : OVERLAY),
        "its root disk " + Refusals.quote(name) + " does not fit the type of its image");
    Path root = files.require(name);
    if (name.equals(OVERLAY)) {
      return flattener.flatten(root, base);
    }
    if (Files.size(root) < description.count("storage")) {
      throw Refusal.invalid(
          "cow.raw is shorter than its disk. An ordinary tar unpacks cocoon's sparse files wrongly,"
              + " so import the archive itself");
    }
    return root;
  }

  /** Grows a disk to whole MiB, as Drover's are, and describes it. */
  private SnapshotFile adopt(String name, Path path) throws IOException {
    long size = Math.max(1, Math.ceilDiv(Files.size(path), MIB)) * MIB;
    try (SparseFile disk = SparseFile.openForWriting(path, size)) {
      var dataBytes = new AtomicLong();
      DataRuns.scan(disk, DataRuns.WINDOW_BYTES, (_, _, _, length) -> dataBytes.addAndGet(length));
      return SnapshotFile.newBuilder()
          .setName(name)
          .setRole(SnapshotFile.Role.DISK)
          .setSizeBytes(size)
          .setDataBytes(dataBytes.get())
          .setDigest(staging.keep(path).toString())
          .build();
    }
  }
}
