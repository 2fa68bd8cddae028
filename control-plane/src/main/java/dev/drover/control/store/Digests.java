package dev.drover.control.store;

import static java.util.stream.Collectors.toSet;

import com.google.common.collect.Sets;
import dev.drover.control.records.VmRecord;
import dev.drover.v1.ImageFile;
import dev.drover.v1.SnapshotBase;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import java.util.List;
import java.util.Set;

/** Names the blobs that things need. A file whose digest is not known yet is no blob. */
public final class Digests {
  private Digests() {}

  public static Set<String> of(List<ImageFile> files) {
    return files.stream().map(ImageFile::getDigest).filter(d -> !d.isEmpty()).collect(toSet());
  }

  /** Leaves out the snapshot's base. */
  public static Set<String> ownOf(SnapshotContent content) {
    return content.getFilesList().stream().map(SnapshotFile::getDigest).collect(toSet());
  }

  public static Set<String> of(SnapshotContent content) {
    return Sets.union(ownOf(content), of(content.getBase().getFilesList()));
  }

  /** Includes the snapshot that the VM is about to go on from, if any. */
  public static Set<String> of(VmRecord vm) {
    return Sets.union(of(vm.getFilesList()), of(vm.getRestoration().getContent()));
  }

  public static boolean areKnown(SnapshotBase base) {
    return base.getFilesList().stream().noneMatch(file -> file.getDigest().isEmpty());
  }
}
