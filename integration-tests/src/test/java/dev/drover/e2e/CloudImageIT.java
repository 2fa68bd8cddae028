package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import com.github.luben.zstd.ZstdOutputStream;
import com.google.common.hash.Hashing;
import com.google.common.io.MoreFiles;
import com.google.protobuf.ByteString;
import com.sun.net.httpserver.HttpServer;
import com.sun.net.httpserver.SimpleFileServer;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.GuestAgent;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.ConsoleDevice;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Image;
import dev.drover.v1.PullOptions;
import dev.drover.v1.ResumeOptions;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfSystemProperty;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
@EnabledIfSystemProperty(
    named = "drover.full",
    matches = "true",
    disabledReason = "needs deploy/test --full")
class CloudImageIT {
  private static final long STORAGE_BYTES = 1L << 30;
  private static final String SSH_KEY =
      "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIGRyb3ZlciB0ZXN0IGtleSwgbm90IGEgcmVhbCBvbmUh drover-test";
  private static final String USER_DATA =
      """
      #cloud-config
      write_files:
        - {path: /etc/greeting, content: "grüß dich: #1"}
      runcmd:
        - echo ran >>/root/runs
      """;

  private final Cluster cluster;
  private final Vms vms;

  CloudImageIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void debianBootsByUefiIsSetUpByCloudInitMovesAndIsCloned(@TempDir Path directory)
      throws IOException {
    Image image = pull(directory);
    assertThat(image.getKind()).isEqualTo(Image.Kind.CLOUD);
    CreateVmRequest.Builder request = Vms.of(image.getName(), "debian");
    request
        .getSpecBuilder()
        .setMemoryBytes(384 << 20)
        .setStorageBytes(STORAGE_BYTES)
        .getCloudInitBuilder()
        .setHostname("web-1")
        .addSshKeys(SSH_KEY)
        .setUserData(ByteString.copyFromUtf8(USER_DATA));
    Vm vm = vms.create(request);

    try (var console = new Console(cluster, AttachOpen.newBuilder().setVm("debian"))) {
      assertThat(console.attached().getDevice()).isEqualTo(ConsoleDevice.SERIAL);
      // One wait for each stage, since all of them can take longer than one wait lasts.
      for (String stage :
          List.of("'init-local'", "'init'", "'modules:config'", "'modules:final'", "finished at")) {
        console.await(0, stage);
      }
    }
    GuestAgent guest = cluster.guest("debian").await();
    assertThat(guest.sh("test -d /sys/firmware/efi; hostname; cat /root/runs /etc/greeting"))
        .isEqualTo("web-1\nran\ngrüß dich: #1");
    assertThat(guest.read("/var/lib/cloud/instance/user-data.txt").getData().toStringUtf8())
        .isEqualTo(USER_DATA);
    assertThat(guest.sh("cat ~debian/.ssh/authorized_keys")).isEqualTo(SSH_KEY);
    assertThat(Long.parseLong(guest.sh("echo $(($(stat -f -c '%b * %S' /)))")))
        .isBetween(STORAGE_BYTES * 9 / 10, STORAGE_BYTES);
    String survey =
        "cat /proc/sys/kernel/random/boot_id /root/runs; md5sum /root/random /usr/bin/python3";
    String before = guest.sh("head -c 1M /dev/urandom >/root/random; " + survey);

    Vm moved = vms.migrate("debian");

    assertThat(moved.getHost()).isNotEqualTo(vm.getHost());
    assertThat(guest.sh("sync; echo 3 >/proc/sys/vm/drop_caches; " + survey)).isEqualTo(before);
    cluster.assertOnlyCopy(moved);

    String machineId = guest.sh("cat /etc/machine-id");
    cluster.snapshots().save("debian", "warm");
    vms.delete("debian", true);
    var options = ResumeOptions.newBuilder().setStorageBytes(2 * STORAGE_BYTES);
    assertThat(
            cluster.snapshots().clone("warm", "web-2", moved.getHost(), options).getStateReason())
        .isEmpty();
    GuestAgent clone = cluster.guest("web-2");
    assertThat(clone.sh(survey)).isEqualTo(before);
    assertThat(clone.sh("hostname; cat /etc/machine-id"))
        .startsWith("web-2\n")
        .doesNotContain(machineId);
    assertThat(Long.parseLong(clone.sh("echo $(($(stat -f -c '%b * %S' /)))")))
        .isGreaterThan(STORAGE_BYTES * 3 / 2);
  }

  private Image pull(Path directory) throws IOException {
    Path file = directory.resolve("debian.qcow2.zst");
    try (var out = new ZstdOutputStream(Files.newOutputStream(file), 1)) {
      Files.copy(Programs.built("test-images/cloud/debian.qcow2"), out);
    }
    String checksum = "sha256:" + MoreFiles.asByteSource(file).hash(Hashing.sha256());
    HttpServer server =
        SimpleFileServer.createFileServer(
            new InetSocketAddress(InetAddress.getLoopbackAddress(), 0),
            directory,
            SimpleFileServer.OutputLevel.NONE);
    server.start();
    try {
      String url =
          "http://127.0.0.1:%d/%s".formatted(server.getAddress().getPort(), file.getFileName());
      Image image =
          cluster.images().pull(url, PullOptions.newBuilder().setChecksum(checksum).build());
      assertThat(image.getSourceDigest()).isEqualTo(checksum);
      return image;
    } finally {
      server.stop(0);
    }
  }
}
