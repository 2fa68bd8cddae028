package dev.drover.cli;

import static dev.drover.cli.FakeVms.spec;
import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DataDisk;
import dev.drover.v1.PullOptions;
import dev.drover.v1.VmSpec;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What {@code vm create} and {@code vm run} read on this machine, and send. */
class NewVmTest {
  private static final String KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 zoë@laptop";
  private static final String RESTRICTED_KEY = "command=\"echo a\",no-pty ssh-rsa AAAAB3NzaC1yc2E=";

  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();
  @TempDir Path home;
  private final FakeVms vms = new FakeVms();
  private Shell shell;

  @BeforeEach
  void serve() throws IOException {
    String server = grpc.serve(vms.bindService(), vms.operations.bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
  }

  @Test
  void disksAndTheHostnameReachTheServer() {
    shell.run(
        "vm run demo --data-disk 1g --data-disk Serial=db,read_only,size=2M --no-direct-io --hostname h");

    VmSpec spec = sent().getSpec();
    assertThat(spec.getDataDisksList())
        .containsExactly(
            DataDisk.newBuilder().setSizeBytes(1 << 30).build(),
            DataDisk.newBuilder().setSizeBytes(2 << 20).setSerial("db").setReadOnly(true).build());
    assertThat(spec.getNoDirectIo()).isTrue();
    assertThat(spec.getCloudInit().getHostname()).isEqualTo("h");
  }

  @Test
  void devicesKeepTheirOrderAcrossOptions() {
    shell.run(
        "vm run demo --bridge br0,mac=02:01,id=out --device net,network=b --device vsock"
            + " --network a,Address=10.0.0.9,bandwidth=1K,ops=5 --bridge br0"
            + " --device disk,size=1K,id=db --data-disk 2K,ops=7,bandwidth=1K");

    assertThat(sent().getSpec())
        .isEqualTo(
            spec(
                """
    image: 'demo' placement {}
    devices { id: 'out' net { bridge: 'br0' mac: '02:01' } }
    devices { net { network: 'b' } }
    devices { vsock {} }
    devices { net { network: 'a' address: '10.0.0.9'
                    rate_limit { bytes_per_second: 1024 operations_per_second: 5 } } }
    devices { net { bridge: 'br0' } }
    data_disks { serial: 'db' size_bytes: 1024 }
    data_disks { size_bytes: 2048
                 rate_limit { bytes_per_second: 1024 operations_per_second: 7 } }
    """));
  }

  @Test
  void everyOptionOfTheHardwareReachesTheServer() {
    shell.run(
        "vm create demo --max-cpus 8 --topology 1:4:2 --max-memory 4K --shared-memory --watchdog"
            + " --rng hwrng --balloon 1K --zone a=1K,max=2K,node=0 --zone b=3K"
            + " --disk-bandwidth 5K --disk-ops 6");

    assertThat(sent().getSpec())
        .isEqualTo(
            spec(
                """
    image: 'demo' placement {} balloon_bytes: 1024
    hardware { max_cpus: 8 topology { sockets: 1 cores: 4 threads: 2 }
               max_memory_bytes: 4096 shared_memory: true watchdog: true rng: HWRNG
               root_rate_limit { bytes_per_second: 5120 operations_per_second: 6 } }
    zones { id: 'a' size_bytes: 1024 max_bytes: 2048 host_numa_node: 0 }
    zones { id: 'b' size_bytes: 3072 }
    """));
  }

  @ParameterizedTest
  @CsvSource({
    "demo --huge-pages, 2",
    "--huge-pages demo, 2",
    "--huge-pages --watchdog demo, 2",
    "--huge-pages=1G demo, 1024",
    "--huge-pages 1GiB demo, 1024"
  })
  void theSizeOfHugePagesIsOptional(String arguments, long mebibytes) {
    assertThat(shell.run("vm run " + arguments).err()).isEmpty();
    assertThat(sent().getSpec().getHardware().getHugePageBytes()).isEqualTo(mebibytes << 20);
    assertThat(sent().getSpec().getImage()).isEqualTo("demo");
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
  void everyKeyOfAFileIsSentOnceHoweverItWasSaved(String charset) throws IOException {
    String text = "\ufeff# Mine\r\n" + KEY + " \r\n\r\n" + RESTRICTED_KEY;
    Path file = Files.writeString(home.resolve("keys"), text, Charset.forName(charset));

    shell.run(
        InputStream.nullInputStream(), "vm", "run", "demo", "--ssh-key=" + file, "--ssh-key", KEY);

    assertThat(sent().getSpec().getCloudInit().getSshKeysList())
        .containsExactly(KEY, RESTRICTED_KEY);
  }

  @ParameterizedTest
  @CsvSource({
    "-----BEGIN OPENSSH PRIVATE KEY----- hush, is a private key",
    "---- BEGIN SSH2 PUBLIC KEY ----, ssh-keygen -i",
    "hush, keys:1: not an SSH public key",
    "'# hush', has no SSH public key"
  })
  void whatIsNoPublicKeyIsRefusedWithoutBeingQuoted(String text, String message)
      throws IOException {
    Result result =
        shell.run("vm run demo --ssh-key " + Files.writeString(home.resolve("keys"), text));

    assertThat(result.status()).isEqualTo(1);
    assertThat(result.err()).contains(message).doesNotContain("hush");
    assertThat(vms.changes).isEmpty();
  }

  @Test
  void userDataIsSentUnchangedWithAWarningIfCloudInitCannotReadIt() {
    String text = "#cloud-config\r\n";

    assertThat(runWithUserData(text.getBytes(UTF_8)).err()).isEmpty();
    for (byte[] marked : List.of(("\ufeff" + text).getBytes(UTF_8), text.getBytes(UTF_16))) {
      assertThat(runWithUserData(marked).err()).contains("save it as UTF-8");
      assertThat(sent().getSpec().getCloudInit().getUserData().toByteArray()).isEqualTo(marked);
    }
  }

  @Test
  void endlessUserDataIsRefusedAtTheLimit() {
    assertThat(shell.run("vm run demo --user-data /dev/zero"))
        .isEqualTo(new Result(1, "", "drover: /dev/zero is longer than the limit of 256 KiB\n"));
  }

  @Test
  void aReferenceCarriesItsLoginAndAUrlItsChecksum() throws IOException {
    writeDockerConfig("{\"auths\": {\"r.example\": {\"username\": \"me\", \"password\": \"pw\"}}}");

    shell.run("vm run r.example/os:1 --plain-http");
    assertThat(sent().getPull().getCredentials().getPassword()).isEqualTo("pw");
    assertThat(sent().getPull().getPlainHttp()).isTrue();

    shell.run("vm run https://r.example/os.img --checksum SHA256:" + "A".repeat(64));
    assertThat(sent().getPull())
        .isEqualTo(PullOptions.newBuilder().setChecksum("sha256:" + "a".repeat(64)).build());
  }

  @Test
  void aChecksumThatNothingWouldCheckIsRefused() {
    for (String image : List.of("demo", "r.example/os:1")) {
      assertThat(shell.run("vm run %s --checksum %s".formatted(image, "a".repeat(64))).err())
          .contains("only for a URL");
    }
    assertThat(vms.changes).isEmpty();
  }

  @Test
  void aBrokenDockerConfigStopsOnlyWhatNeedsIt() throws IOException {
    writeDockerConfig("{");

    assertThat(shell.run("vm run demo").status()).isZero();
    assertThat(shell.run("vm run r.example/os:1").err()).contains("config.json:1: not a valid");
  }

  private Result runWithUserData(byte[] content) {
    return shell.run(new ByteArrayInputStream(content), "vm", "run", "demo", "--user-data", "-");
  }

  private void writeDockerConfig(String json) throws IOException {
    Path directory = Files.createDirectory(home.resolve("elsewhere"));
    Files.writeString(directory.resolve("config.json"), json);
    shell.export("DOCKER_CONFIG", directory);
  }

  private CreateVmRequest sent() {
    return (CreateVmRequest) vms.changes.getLast();
  }
}
