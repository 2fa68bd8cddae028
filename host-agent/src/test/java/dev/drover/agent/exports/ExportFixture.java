package dev.drover.agent.exports;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import com.google.protobuf.Timestamp;
import dev.drover.agent.v1.Imported;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.v1.CloudInit;
import dev.drover.v1.Driver;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.SavedMemory;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** Two hosts, of which the first has the snapshot of a running VM with an OCI image. */
abstract class ExportFixture {
  static final int MIB = 1 << 20;
  static final String VMM_CONFIG =
      """
      {"payload":{"kernel":"kernel","cmdline":"/init root=/dev/vda"},"disks":[{"path":"cocoon-cow.raw"}],
       "rng":{"src":"/dev/urandom"},"console":{"file":"/dev/pts/1","mode":"Pty"}}""";

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path directory;
  ArchiveHost source;
  ArchiveHost target;
  Snapshot snapshot;

  @BeforeEach
  void saveSnapshot() throws IOException {
    source = new ArchiveHost(grpc, directory.resolve("source"));
    target = new ArchiveHost(grpc, directory.resolve("target"));
    Snapshot.Builder saved =
        Snapshot.newBuilder()
            .setName("warm")
            .setDescription("caf\u00e9\nline two")
            .putLabels("team", "a");
    saved
        .getContentBuilder()
        .setOriginalId("snap1")
        .setVmId("vm1")
        .setVmName("web")
        .setCaptureTime(Timestamp.newBuilder().setSeconds(1_700_000_000))
        .setSpec(
            VmSpec.newBuilder()
                .setImage("debian")
                .setCpus(2)
                .setMemoryBytes(64 * MIB)
                .setStorageBytes(2 * MIB)
                .setCloudInit(
                    CloudInit.newBuilder().setUserData(ByteString.copyFromUtf8("#cloud-config"))))
        .setMemory(
            SavedMemory.newBuilder().setDriver(Driver.CLOUD_HYPERVISOR).setVmmVersion("53.0"))
        .addFiles(own("cocoon-cow.raw", SnapshotFile.Role.DISK, sparse(2 * MIB, 0, MIB + 700)))
        .addFiles(own("memory-ranges", SnapshotFile.Role.MEMORY, sparse(MIB, 8192, MIB - 100)))
        .addFiles(own("config.json", SnapshotFile.Role.VMM_STATE, text(VMM_CONFIG)))
        .getBaseBuilder()
        .setKind(Image.Kind.OCI)
        .setSource("registry.example/debian:12")
        .setSourceDigest("sha256:" + "a".repeat(64))
        .addFiles(shared(ImageFile.Role.KERNEL, "a kernel"))
        .addFiles(shared(ImageFile.Role.INITRD, "an initrd"))
        .addFiles(
            shared(ImageFile.Role.LAYER, "a layer").setSourceDigest("sha256:" + "b".repeat(64)));
    snapshot = saved.build();
  }

  /** Returns a file with 100 bytes of data at each offset. */
  Path sparse(long size, long... offsets) throws IOException {
    Path path = Files.createTempFile(directory, "sparse", "");
    try (SparseFile file = SparseFile.openForWriting(path, size)) {
      for (long offset : offsets) {
        byte[] data = new byte[100];
        new Random(size + offset).nextBytes(data);
        file.write(offset, data, data.length);
      }
    }
    return path;
  }

  Path text(String content) throws IOException {
    return Files.writeString(Files.createTempFile(directory, "text", ""), content);
  }

  SnapshotFile own(String name, SnapshotFile.Role role, Path file) throws IOException {
    return SnapshotFile.newBuilder()
        .setName(name)
        .setRole(role)
        .setSizeBytes(Files.size(file))
        .setDigest(source.store(file))
        .build();
  }

  Snapshot withMemory(Path file) throws IOException {
    SnapshotFile memory = own("memory-ranges", SnapshotFile.Role.MEMORY, file);
    return changed(content -> content.setFiles(1, memory));
  }

  Snapshot changed(Consumer<SnapshotContent.Builder> change) {
    Snapshot.Builder changed = snapshot.toBuilder();
    change.accept(changed.getContentBuilder());
    return changed.build();
  }

  /** Returns a new export of the snapshot, in a directory that the target may read. */
  Path unpacked() throws IOException {
    Path made = source.exportTo(snapshot, Files.createTempDirectory(source.allowed, "export"));
    return Files.move(made, target.allowed.resolve(made.getFileName()));
  }

  void assertArrived(Imported imported, Snapshot expected) throws IOException {
    assertThat(imported.getSnapshot()).isEqualTo(expected);
    List<String> digests =
        Stream.concat(
                expected.getContent().getFilesList().stream().map(SnapshotFile::getDigest),
                expected.getContent().getBase().getFilesList().stream().map(ImageFile::getDigest))
            .distinct()
            .toList();
    assertThat(imported.getDigestsList()).containsExactlyInAnyOrderElementsOf(digests);
    for (String digest : digests) {
      assertThat(Files.mismatch(target.blob(digest), source.blob(digest))).isEqualTo(-1);
    }
  }

  /** Runs a program that must succeed, and returns its output. */
  @CanIgnoreReturnValue
  static byte[] run(Path in, String... command) throws IOException, InterruptedException {
    Process process =
        new ProcessBuilder(command)
            .directory(in.toFile())
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    byte[] output = process.getInputStream().readAllBytes();
    assertThat(process.waitFor()).as(String.join(" ", command)).isZero();
    return output;
  }

  private ImageFile.Builder shared(ImageFile.Role role, String content) throws IOException {
    return ImageFile.newBuilder()
        .setRole(role)
        .setSizeBytes(content.length())
        .setDigest(source.store(text(content)));
  }
}
