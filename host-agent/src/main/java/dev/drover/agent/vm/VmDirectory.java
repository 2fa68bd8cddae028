package dev.drover.agent.vm;

import static java.util.Objects.requireNonNull;

import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.v1.Assignment;
import dev.drover.agent.vmm.Machine;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.ImageFile;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The one directory that holds all of a VM. Its record is made first and removed last. */
record VmDirectory(Path path) {
  private static final String ROOT_DISK = "root";

  RecordFile record() {
    return new RecordFile(path.resolve("vm.json"));
  }

  Path consoleLog(ConsoleDevice device) {
    return path.resolve("console").resolve(device.name().toLowerCase(Locale.ROOT));
  }

  Machine machine(Assignment assignment, ConsoleDevice primaryConsole) {
    VmSpec spec = assignment.getSpec();
    String cmdline = assignment.getGuest().getCmdline();
    if (!(" " + cmdline).contains(" console=")) {
      // First, since whatever follows a "--" goes to init.
      cmdline =
          ("console=" + (primaryConsole == ConsoleDevice.VIRTIO ? "hvc0 " : "ttyS0 ") + cmdline)
              .strip();
    }
    List<Machine.Disk> disks =
        spec.getStorageBytes() == 0
            ? List.of()
            : List.of(new Machine.Disk(ROOT_DISK, spec.getStorageBytes()));
    boolean hasInitrd =
        assignment.getFilesList().stream()
            .anyMatch(file -> file.getRole() == ImageFile.Role.INITRD);
    return new Machine(path, spec.getCpus(), spec.getMemoryBytes(), cmdline, hasInitrd, disks);
  }

  /** Makes the machine's files from the image's blobs, in the place of any earlier attempt's. */
  void provision(Machine machine, List<ImageFile> files, BlobStore blobs) throws IOException {
    Map<ImageFile.Role, Path> sources = new EnumMap<>(ImageFile.Role.class);
    files.forEach(
        file -> sources.put(file.getRole(), blobs.path(BlobDigest.parse(file.getDigest()))));
    link(Machine.KERNEL, sources.get(ImageFile.Role.KERNEL));
    link(Machine.INITRD, sources.get(ImageFile.Role.INITRD));
    Path base = sources.get(ImageFile.Role.DISK);
    for (Machine.Disk disk : machine.disks()) {
      Path draft = DurableFiles.draftOf(path.resolve(disk.file()));
      if (base == null) {
        SparseFile.openForWriting(draft, disk.sizeBytes()).close();
      } else {
        SparseFile.copy(base, draft, disk.sizeBytes());
      }
      DurableFiles.publish(draft, path.resolve(disk.file()));
    }
  }

  void delete() throws IOException {
    for (Path entry : DurableFiles.list(path)) {
      if (!entry.equals(record().path())) {
        DurableFiles.deleteTree(entry);
      }
    }
    DurableFiles.deleteTree(path);
    DurableFiles.sync(requireNonNull(path.getParent()));
  }

  /** Returns whether this is all that a crash left before the first record, or after the last. */
  boolean isBlank() throws IOException {
    return DurableFiles.list(path).stream().allMatch(DurableFiles.draftOf(record().path())::equals);
  }

  private void link(String name, @Nullable Path blob) throws IOException {
    if (blob != null) {
      Files.deleteIfExists(path.resolve(name));
      Files.createLink(path.resolve(name), blob);
    }
  }
}
