package dev.drover.agent.exports;

import static dev.drover.transport.testing.Failures.assertFails;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.Imported;
import dev.drover.v1.DataDisk;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import dev.drover.v1.SnapshotFile;
import dev.drover.v1.VmSpec;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.StringJoiner;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Imports exports that are built here as cocoon builds them. */
class CocoonImportTest extends ExportFixture {
  private static final String BASE = "1".repeat(64);
  private static final String TOP = "2".repeat(64);
  private static final String IMAGE = "sha256:" + "3".repeat(64);
  private static final String OCI_DISKS =
      """
      [{"path":"/var/lib/cocoon/oci/blobs/%s.erofs","ro":true,"serial":"cocoon-layer0","role":"layer"},
       {"path":"/var/lib/cocoon/oci/blobs/%s.erofs","ro":true,"serial":"cocoon-layer1","role":"layer"},
       {"path":"/var/lib/cocoon/run/vm/cow.raw","ro":false,"serial":"cocoon-cow","role":"cow"},
       {"path":"/var/lib/cocoon/run/vm/data-db.raw","ro":false,"serial":"db","role":"data","fstype":"ext4","mount_point":"/db"}]"""
          .formatted(BASE, TOP);
  private static final String CLOUD_DISKS =
      """
      [{"path":"/var/lib/cocoon/run/vm/overlay.qcow2","ro":false,"role":"cow"},
       {"path":"/var/lib/cocoon/run/vm/cidata.img","ro":true,"role":"cidata"}]""";

  private final Map<String, byte[]> files = new LinkedHashMap<>();
  private final byte[] cow = new byte[2 * MIB];

  @Test
  void anOciExportBecomesAColdSnapshotOfItsDisks() throws IOException {
    buildOci();
    Imported imported = target.importArchive(archive());
    SnapshotContent content = imported.getSnapshot().getContent();
    assertThat(imported.getSnapshot().getName()).isEqualTo("theirs");
    assertThat(content.getOriginalId()).isEqualTo("ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    assertThat(content.hasMemory()).isFalse();
    assertThat(content.getColdReason()).contains("cocoon");
    assertThat(content.getFilesList())
        .extracting(SnapshotFile::getName)
        .containsExactly("cocoon-cow.raw", "db.raw");
    assertThat(content.getFilesList())
        .extracting(SnapshotFile::getDataBytes)
        .containsExactly(2L * 65536, 0L);
    assertThat(Files.readAllBytes(target.blob(content.getFiles(0).getDigest()))).isEqualTo(cow);
    assertThat(Files.readAllBytes(target.blob(content.getFiles(1).getDigest())))
        .isEqualTo(new byte[MIB]);
    assertThat(target.blobs.inventory().getDigestsList())
        .hasSize(2)
        .containsAll(imported.getDigestsList());
    assertThat(content.getSpec())
        .isEqualTo(
            VmSpec.newBuilder()
                .setImage("registry.example/os:1")
                .setCpus(2)
                .setMemoryBytes(256 * MIB)
                .setStorageBytes(2 * MIB)
                .addDataDisks(DataDisk.newBuilder().setSerial("db").setSizeBytes(MIB))
                .build());
    assertThat(content.getGuest().getCmdline())
        .isEqualTo("console=hvc0 cocoon.cow=cocoon-cow net.ifnames=0 rw");
    assertThat(content.getGuest().getVirtioConsole()).isTrue();
    assertThat(content.getBase().getSourceDigest()).isEqualTo(IMAGE);
    assertThat(content.getBase().getFilesList())
        .extracting(file -> file.getRole() + file.getDigest() + file.getSourceDigest())
        .containsExactly("KERNEL", "INITRD", "LAYERsha256:" + BASE, "LAYERsha256:" + TOP);
  }

  @Test
  void aDirectoryAndFirecrackersExportGiveTheSameSnapshot() throws IOException {
    buildOci();
    Imported expected = target.importArchive(archive());
    assertThat(target.importDirectory(writeDirectory())).isEqualTo(expected);
    edit("snapshot.json", "cloud-hypervisor", "firecracker");
    files.keySet().removeAll(Set.of("config.json", "state.json", "memory-ranges"));
    put("vmstate", "state");
    target.assertInvalid(() -> target.importArchive(archive()), "lacks", "mem");
    put("mem", "memory");
    assertThat(target.importArchive(archive())).isEqualTo(expected);
  }

  @Test
  void whatWasImportedExportsAgainButOnlyThinUntilItsBaseIsFound() throws IOException {
    buildOci();
    Snapshot imported = target.importArchive(archive()).getSnapshot();
    assertFails(
        () -> target.archive(imported, ExportSnapshotRequest.Form.TAR),
        ErrorReason.IMAGE_UNAVAILABLE,
        "kernel",
        "--thin");
    byte[] thin = target.archive(imported, ExportSnapshotRequest.newBuilder().setThin(true));
    assertThat(source.importArchive(thin).getSnapshot()).isEqualTo(imported);
  }

  @Test
  void nicsAndTheirAddressesAreLeftBehind() throws IOException {
    buildOci();
    edit("snapshot.json", "\"nics\":1", "\"nics\":2,\"network\":\"cni0\"");
    edit("config.json", "{\"disks\"", "{\"net\":[{\"tap\":\"tap0\"},{\"tap\":\"tap1\"}],\"disks\"");

    SnapshotContent content = target.importArchive(archive()).getSnapshot().getContent();

    assertThat(content.getSpec().getDevicesList()).isEmpty();
    assertThat(content.getGuest().getCmdline()).doesNotContain("ip=");
  }

  @Test
  void whatAnOrdinaryTarUnpackedIsRefused() throws Exception {
    buildOci();
    Path file = Files.write(directory.resolve("export.tar.gz"), archive());
    run(target.allowed, "tar", "--warning=no-unknown-keyword", "-xf", file.toString());
    target.assertInvalid(
        () -> target.importDirectory(target.allowed), "cow.raw", "import the archive itself");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          snapshot.json | "version":1         | "version":2         | unknown version
          snapshot.json | cloud-hypervisor    | other               | unknown hypervisor
          snapshot.json | "oci"               | "cloudimg"          | kind of its image
          snapshot.json | "cpu":2             | "cpu":-2            | cpu
          cocoon.json   | "role":"cow"        | "role":"swap"       | unknown role
          cocoon.json   | "ro":true           | "ro":false          | must be read-only
          cocoon.json   | "ro":false          | "ro":true           | must be writable
          cocoon.json   | "serial":"db"       | "serial":"../db"    | bad serial
          cocoon.json   | "serial":"db"       | "serial":"cocoon-x" | bad serial
          cocoon.json   | ext4                | xfs                 | fstype
          cocoon.json   | ext4                | none                | mount point
          config.json   | cow.raw             | other.raw           | differ
          config.json   | "readonly":true     | "readonly":false    | differ
          config.json   | "disks":[           | "disks":[{},        | numbers of disks
          """)
  void whatCocoonWouldRefuseIsRefused(String file, String from, String to, String words)
      throws IOException {
    buildOci();
    edit(file, from, to);
    target.assertInvalid(() -> target.importArchive(archive()), words);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "cocoon.json",
        "config.json",
        "state.json",
        "memory-ranges",
        "cow.raw",
        "data-db.raw"
      })
  void aMissingFileIsNamed(String name) throws IOException {
    buildOci();
    files.remove(name);
    target.assertInvalid(() -> target.importArchive(archive()), name);
  }

  @Test
  void anOverlayIsFlattenedAgainstTheBaseThatIsGivenAndNotTheOneThatItNames() throws Exception {
    byte[] expected = Arrays.copyOf(buildCloud(), 2 * MIB);
    Arrays.fill(expected, 4096, 8192, (byte) 7);
    Arrays.fill(expected, 65536, 2 * 65536, (byte) 0);
    Arrays.fill(expected, MIB + 512, MIB + 1024, (byte) 9);
    SnapshotContent content = target.importArchive(archive()).getSnapshot().getContent();
    assertThat(content.getFilesList())
        .extracting(SnapshotFile::getName)
        .containsExactly("root.raw");
    assertThat(Files.readAllBytes(target.blob(content.getFiles(0).getDigest())))
        .isEqualTo(expected);
    assertThat(content.getSpec().hasCloudInit()).isTrue();
    assertThat(content.getSpec().getStorageBytes()).isEqualTo(2 * MIB);
    assertThat(content.getBase().getKind()).isEqualTo(Image.Kind.CLOUD);
    assertThat(content.getBase().getFilesList()).isEmpty();
  }

  @Test
  void aRottenBaseIsRefused() throws Exception {
    buildCloud();
    Files.write(target.blob(target.cloudImages.get(IMAGE).getDigest()), new byte[MIB]);
    target.assertRefuses(() -> target.importArchive(archive()), ErrorReason.DATA_CORRUPT, "base");
  }

  @Test
  void anOverlayThatKeepsItsDataElsewhereOrIsNoneIsRefused() throws Exception {
    buildCloud();
    byte[] whole = files.get("overlay.qcow2");
    run(
        directory,
        "qemu-img",
        "create",
        "-q",
        "-f",
        "qcow2",
        "-o",
        "data_file=" + directory.resolve("data"),
        "external",
        "2M");
    files.put("overlay.qcow2", Files.readAllBytes(directory.resolve("external")));
    target.assertInvalid(() -> target.importArchive(archive()), "overlay.qcow2", "data file");
    put("overlay.qcow2", "words");
    target.assertInvalid(() -> target.importArchive(archive()), "overlay.qcow2");
    files.put("overlay.qcow2", Arrays.copyOf(whole, whole.length - 2 * 65536));
    target.assertInvalid(() -> target.importArchive(archive()), "overlay.qcow2");
  }

  private void buildOci() {
    describe(
        "oci",
        OCI_DISKS,
        "{\"cmdline\":\"console=hvc0 cocoon.cow=cocoon-cow net.ifnames=0 cocoon.hostname=old ip=10.0.0.2::10.0.0.1:255.0.0.0:old:eth0:off rw\"}");
    Arrays.fill(cow, 4096, 5000, (byte) 1);
    Arrays.fill(cow, MIB, MIB + 10, (byte) 2);
    files.put("cow.raw", cow);
    files.put("data-db.raw", new byte[MIB]);
  }

  /** Returns the base that the target has. The overlay names another, which exists too. */
  private byte[] buildCloud() throws Exception {
    describe(
        "cloudimg", CLOUD_DISKS, "{\"firmware_path\":\"/var/lib/cocoon/firmware/CLOUDHV.fd\"}");
    byte[] base = new byte[MIB];
    new Random(1).nextBytes(base);
    Path raw = Files.write(directory.resolve("base.raw"), base);
    String named = directory.resolve("base.qcow2").toString();
    run(directory, "qemu-img", "convert", "-f", "raw", "-O", "qcow2", "base.raw", named);
    run(
        directory,
        "qemu-img",
        "create",
        "-q",
        "-f",
        "qcow2",
        "-F",
        "qcow2",
        "-b",
        named,
        "overlay",
        "2M");
    run(
        directory,
        "qemu-io",
        "-c",
        "write -P 7 4k 4k",
        "-c",
        "write -z 64k 64k",
        "-c",
        "write -P 9 1049088 512",
        "overlay");
    run(directory, "qemu-io", "-c", "write -P 5 0 1M", named);
    files.put("overlay.qcow2", Files.readAllBytes(directory.resolve("overlay")));
    put("cidata.img", "the old identity");
    target.cloudImages.put(
        IMAGE,
        ImageFile.newBuilder()
            .setRole(ImageFile.Role.DISK)
            .setSizeBytes(MIB)
            .setDigest(target.store(raw))
            .build());
    return base;
  }

  private void describe(String type, String disks, String boot) {
    put(
        "snapshot.json",
        """
        {"config":{"id":"ABCDEFGHIJKLMNOPQRSTUVWXYZ","name":"theirs","hypervisor":"cloud-hypervisor",
         "image":"registry.example/os:1","image_digest":"%s","image_type":"%s","cpu":2,"nics":1,
         "memory":268435456,"storage":2097152},"version":1}"""
            .formatted(IMAGE, type));
    put("cocoon.json", "{\"storage_configs\":%s,\"boot_config\":%s}".formatted(disks, boot));
    put("config.json", "{\"disks\":%s}".formatted(disks.replace("\"ro\"", "\"readonly\"")));
    put("state.json", "{}");
    put("memory-ranges", "memory");
  }

  private void put(String name, String text) {
    files.put(name, text.getBytes(UTF_8));
  }

  private void edit(String name, String from, String to) {
    put(name, new String(files.get(name), UTF_8).replace(from, to));
  }

  private Path writeDirectory() throws IOException {
    for (Map.Entry<String, byte[]> file : files.entrySet()) {
      Files.write(target.allowed.resolve(file.getKey()), file.getValue());
    }
    return target.allowed;
  }

  private byte[] archive() throws IOException {
    var tar = new Tars();
    for (Map.Entry<String, byte[]> file : files.entrySet()) {
      if (file.getKey().endsWith(".raw")) {
        addSparse(tar, file.getKey(), file.getValue());
      } else {
        tar.file(file.getKey(), file.getValue(), Map.of());
      }
    }
    var bytes = new ByteArrayOutputStream();
    try (var gzip = new GZIPOutputStream(bytes)) {
      gzip.write(tar.toBytes());
    }
    return bytes.toByteArray();
  }

  private static void addSparse(Tars tar, String name, byte[] content) throws IOException {
    var body = new ByteArrayOutputStream();
    var map = new StringJoiner(",", "[", "]").setEmptyValue("null");
    for (int at = 0; at < content.length; at += 4096) {
      if (!Arrays.equals(content, at, at + 4096, new byte[4096], 0, 4096)) {
        map.add("{\"o\":%d,\"l\":4096}".formatted(at));
        body.write(content, at, 4096);
      }
    }
    tar.file(
        name,
        body.toByteArray(),
        Map.of("COCOON.sparse.size", "" + content.length, "COCOON.sparse.map", map.toString()));
  }
}
