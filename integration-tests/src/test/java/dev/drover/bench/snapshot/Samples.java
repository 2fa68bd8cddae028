package dev.drover.bench.snapshot;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Images;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** The directories of two exports of one guest, which has worked before each. */
record Samples(Path first, Path second) {
  private static final long MEMORY_BYTES = 512 << 20;
  private static final long DISK_BYTES = 320 << 20;
  private static final Path JDK = Path.of(System.getProperty("java.home"), "lib");

  static final String METHOD =
      """
      Samples: the demo guest, with %d MiB of memory and the JDK's class archive and JVM on its disk.
      It reads both and is saved. Then it packs 2 MiB, writes 8 MiB of a listing, and is saved again.
      """
          .formatted(MEMORY_BYTES >> 20);

  /** Leaves the cluster with no VM, image or snapshot. */
  static Samples take(Cluster cluster, Path directory) throws IOException {
    Path disk = directory.resolve("disk");
    Files.copy(Programs.HOME.resolve("share/demo/disk"), disk);
    Programs.tool("resize2fs", "-f", disk, (DISK_BYTES >> 20) + "M");
    for (String name : List.of("modules", "server/libjvm.so")) {
      Path file = JDK.resolve(name);
      Programs.tool(
          "debugfs", "-w", "-R", "write \"%s\" %s".formatted(file, file.getFileName()), disk);
    }
    Image image =
        cluster.images().importDemoWith("sample", Images.Part.of(ImageFile.Role.DISK, disk));
    CreateVmRequest.Builder request = Vms.of(image.getName(), "sample");
    request.getSpecBuilder().setMemoryBytes(MEMORY_BYTES);
    cluster.vms().create(request);
    GuestAgent guest = cluster.guest("sample").await();

    guest.sh("cat /modules /libjvm.so >/dev/null; sync");
    Path first = export(cluster, directory, "first");
    guest.sh(
        "head -c 2097152 /libjvm.so | gzip >/packed; hexdump -C /modules | head -c 8388608 >/listing; sync");
    Path second = export(cluster, directory, "second");

    cluster.vms().delete("sample", true);
    cluster.snapshots().deleteAll();
    cluster.images().list().forEach(each -> cluster.images().delete(each.getId()));
    return new Samples(first, second);
  }

  static void importOnFirstHost(Cluster cluster, Path export) {
    cluster.drover("snapshot", "import", export.toString(), "--host=host-1").succeeded();
  }

  private static Path export(Cluster cluster, Path directory, String name) {
    cluster.snapshots().save("sample", name);
    Path export = directory.resolve(name);
    cluster.drover("snapshot", "export", name, "--to-dir=" + export).succeeded();
    return export;
  }
}
