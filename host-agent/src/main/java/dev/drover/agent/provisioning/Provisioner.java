package dev.drover.agent.provisioning;

import com.google.protobuf.ByteString;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.linux.HostTool;
import dev.drover.agent.provisioning.Blueprint.Fresh;
import dev.drover.agent.provisioning.Blueprint.FromImage;
import dev.drover.agent.provisioning.Blueprint.FromSnapshot;
import dev.drover.agent.provisioning.Blueprint.PlannedDisk;
import dev.drover.agent.vmm.Machine;
import dev.drover.settings.DataSize;
import dev.drover.settings.TimeScale;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.hardware.Devices;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/** Makes a VM's files from its image's blobs, in the place of any earlier attempt's. */
public record Provisioner(Blueprint blueprint, Path directory, BlobStore blobs, TimeScale scale) {
  private static final Duration TOOL_LIMIT = Duration.ofMinutes(2);

  @FunctionalInterface
  private interface DiskMaker {
    void make(PlannedDisk plan) throws IOException, InterruptedException;
  }

  /** Makes the files of a VM that has never run. */
  public void create() throws IOException, InterruptedException {
    if (blueprint.isCloudImage() && blueprint.files(ImageFile.Role.DISK).isEmpty()) {
      throw new DroverException(
          ErrorReason.INVALID_IMAGE, "the image has neither a kernel nor a disk; import it again");
    }
    make(blueprint.disks());
  }

  /** Makes the files that a migration fills. Only what the image holds can spare it any work. */
  public void createForArrival() throws IOException, InterruptedException {
    make(
        blueprint.disks().stream()
            .map(
                plan ->
                    plan.content() instanceof Fresh
                        ? new PlannedDisk(plan.disk(), Fresh.ZEROS)
                        : plan)
            .toList());
  }

  /** Makes one empty data disk. */
  public void createDisk(String serial) throws IOException, InterruptedException {
    remake(plan -> plan.disk().name().equals(serial));
  }

  /** Makes the NoCloud disk anew, if there is one. A VMM that has it open keeps the earlier one. */
  public void renewNoCloud() throws IOException, InterruptedException {
    remake(plan -> plan.content() == Fresh.NO_CLOUD);
  }

  /**
   * Makes the files from a snapshot's disks, where nothing looks for them yet. They are not synced.
   *
   * @param saved the disks, by the names of their files
   * @param newIdentity whether the snapshot's NoCloud disk is another VM's
   */
  public void createFrom(Map<String, Path> saved, boolean newIdentity)
      throws IOException, InterruptedException {
    List<PlannedDisk> disks = new ArrayList<>();
    for (PlannedDisk plan : blueprint.disks()) {
      Machine.Disk disk = plan.disk();
      Path file = saved.get(disk.file());
      boolean anew =
          disk.access() == Machine.Access.SHARED
              || (plan.content() == Fresh.NO_CLOUD && newIdentity);
      if (!anew && file != null && Files.size(file) <= disk.sizeBytes()) {
        disks.add(new PlannedDisk(disk, new FromSnapshot(file)));
      } else if (disk.isReadOnly()) {
        disks.add(plan);
      } else {
        throw new DroverException(
            ErrorReason.SNAPSHOT_MISMATCH,
            "the snapshot has no %s that fits a disk of %s; a disk can only grow"
                .formatted(disk.file(), new DataSize(disk.sizeBytes())));
      }
    }
    make(disks, plan -> fill(directory.resolve(plan.disk().file()).toAbsolutePath(), plan));
  }

  private void remake(Predicate<PlannedDisk> wanted) throws IOException, InterruptedException {
    for (PlannedDisk plan : blueprint.disks().stream().filter(wanted).toList()) {
      publish(plan);
    }
    DurableFiles.sync(directory);
  }

  private void make(List<PlannedDisk> disks) throws IOException, InterruptedException {
    make(disks, this::publish);
    DurableFiles.sync(directory);
  }

  private void make(List<PlannedDisk> disks, DiskMaker ownDisks)
      throws IOException, InterruptedException {

    if (disks.size() > Devices.MOST) {
      throw new DroverException(
          ErrorReason.LIMIT_EXCEEDED,
          "the VM would have %d disks, counting its image's layers, and %d is the most; use fewer layers or data disks"
              .formatted(disks.size(), Devices.MOST));
    }
    for (ImageFile kernel : blueprint.files(ImageFile.Role.KERNEL)) {
      link(Machine.KERNEL, kernel);
    }
    for (ImageFile initrd : blueprint.files(ImageFile.Role.INITRD)) {
      link(Machine.INITRD, initrd);
    }
    for (PlannedDisk plan : disks) {
      if (plan.disk().access() == Machine.Access.SHARED
          && plan.content() instanceof FromImage(ImageFile layer)) {
        link(plan.disk().file(), layer);
      } else {
        ownDisks.make(plan);
      }
    }
  }

  private void publish(PlannedDisk plan) throws IOException, InterruptedException {
    Path file = directory.resolve(plan.disk().file());
    Path draft = DurableFiles.draftOf(file).toAbsolutePath();
    try {
      Files.deleteIfExists(draft);
      fill(draft, plan);
      DurableFiles.sync(draft);
      Files.move(draft, file, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(draft);
    }
  }

  private void fill(Path file, PlannedDisk plan) throws IOException, InterruptedException {
    SparseFile.openForWriting(file, plan.disk().sizeBytes()).close();
    switch (plan.content()) {
      case FromImage(ImageFile base) ->
          SparseFile.copy(pathOf(base), file, plan.disk().sizeBytes());
      case FromSnapshot(Path saved) -> SparseFile.copy(saved, file, plan.disk().sizeBytes());
      case Fresh.EXT4 -> formatExt4(file);
      case Fresh.NO_CLOUD -> fillNoCloud(file);
      case Fresh.ZEROS -> {}
    }
  }

  /** Neither the inode tables nor the journal are written, so the size hardly matters. */
  private void formatExt4(Path disk) throws IOException, InterruptedException {
    String lazily = "lazy_itable_init=1,lazy_journal_init=1,discard";
    HostTool.MKFS_EXT4.run(
        directory,
        scale.apply(TOOL_LIMIT),
        List.of("-F", "-m", "0", "-q", "-E", lazily, disk.toString()));
  }

  private void fillNoCloud(Path disk) throws IOException, InterruptedException {
    Duration limit = scale.apply(TOOL_LIMIT);
    HostTool.MKFS_VFAT.run(directory, limit, List.of("-n", NoCloud.LABEL, disk.toString()));
    Path staging = Files.createTempDirectory(directory, "cidata");
    try {
      // A relative name, since mtools reads signs such as "@@" in a path as options.
      List<String> arguments = new ArrayList<>(List.of("-i", "../" + disk.getFileName()));
      for (Map.Entry<String, ByteString> file : NoCloud.files(blueprint.assignment()).entrySet()) {
        Files.write(staging.resolve(file.getKey()), file.getValue().toByteArray());
        arguments.add(file.getKey());
      }
      arguments.add("::");
      HostTool.MCOPY.run(staging, limit, arguments);
    } finally {
      DurableFiles.deleteTree(staging);
    }
  }

  private void link(String name, ImageFile file) throws IOException {
    Files.deleteIfExists(directory.resolve(name));
    Files.createLink(directory.resolve(name), pathOf(file));
  }

  private Path pathOf(ImageFile file) {
    return blobs.path(BlobDigest.parse(file.getDigest()));
  }
}
