package dev.drover.agent.vmm.cloudhypervisor;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.linux.DirectIo;
import dev.drover.agent.testing.FakeDriver;
import dev.drover.agent.vmm.Firmware;
import dev.drover.agent.vmm.GuestEvent;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.SavedFiles;
import dev.drover.agent.vmm.Switchover;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.Vmm;
import dev.drover.agent.vmm.VmmTimeouts;
import dev.drover.settings.TimeScale;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.EOFException;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Future;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CloudHypervisorTest {
  private Machine machine;
  private ReplayedApi api;
  private CloudHypervisorDriver driver;
  private Vmm vmm;

  @BeforeEach
  void connect(@TempDir Path directory) throws IOException {
    machine =
        new Machine(
            directory,
            1,
            256 << 20,
            new Machine.Kernel("console=ttyS0 quiet", true),
            List.of(new Machine.Disk("root", 1 << 20, Machine.Access.CACHED)),
            FakeDriver.PLAIN);
    driver =
        new CloudHypervisorDriver(
            Path.of("unused"),
            new Firmware(List.of(Path.of("unused")), ""),
            new VmmTimeouts(Duration.ofSeconds(30), TimeScale.NORMAL));
    driver.prepareDirectory(machine);
    api = new ReplayedApi(machine.resolve(Machine.API_SOCKET));
    vmm = driver.connect(machine, _ -> {});
  }

  @AfterEach
  void close() throws IOException {
    vmm.close();
    api.close();
  }

  @Test
  void actionsAreSentWithoutABody() throws IOException {
    for (String action :
        List.of("vm.boot", "vm.pause", "vm.resume", "vm.power-button", "vmm.shutdown")) {
      api.expect(action, "HTTP/1.1 20");
    }
    vmm.boot();
    vmm.pause();
    vmm.resume();
    vmm.pressPowerButton();
    vmm.quit();
    assertThat(api.bodies).containsExactly("", "", "", "", "");
  }

  /** The VMM ignores a field that it does not know, so a misspelt one would go unnoticed. */
  @Test
  void everyFieldOfTheConfigurationIsOneThatTheVmmKnows() throws IOException {
    api.expect("vm.create", "204");
    vmm.create();
    JsonNode sent = ApiClient.JSON.readTree(api.bodies.getFirst());
    JsonNode known = Recordings.lines("migration-wire.jsonl").get(1).at("/payload/vm_config");
    assertKnown(sent, known);
    assertThat(sent.at("/vsock/id")).isEqualTo(known.at("/vsock/id"));
    JsonNode accepted = Recordings.call("vm.create", "204").get("request");
    for (String same :
        List.of(
            "/disks",
            "/console",
            "/memory/size",
            "/cpus/boot_vcpus",
            "/payload/cmdline",
            "/payload/initramfs")) {
      assertThat(sent.at(same)).isEqualTo(accepted.at(same));
    }
  }

  @Test
  void aDiskOfAnUnalignedSizeUsesTheCache() throws IOException {
    var root = new Machine.Disk("root", 4097, Machine.Access.DIRECT);
    Files.write(machine.resolve(root.file()), new byte[4097]);
    assertThat(machine.directAlignment(root)).isEmpty();
  }

  @Test
  void aDiskIsDirectOnlyWhereItsSectorsKeepTheirSize() throws IOException {
    var root = new Machine.Disk("root", 4096, Machine.Access.DIRECT);
    var cidata = new Machine.Disk("cidata", 4096, Machine.Access.READ_ONLY);
    var cloud =
        new Machine(
            machine.directory(), 1, 1, new Machine.Uefi(), List.of(root, cidata), FakeDriver.PLAIN);
    Path file = Files.write(cloud.resolve(root.file()), new byte[4096]);
    JsonNode config = VmConfig.of(cloud);
    assertThat(config.get("payload")).hasToString("{\"firmware\":\"firmware.fd\"}");
    assertThat(config.at("/disks/0/direct").asBoolean())
        .isEqualTo(DirectIo.alignment(file).orElse(0) == 512);
    assertThat(config.at("/disks/1/readonly").asBoolean()).isTrue();
    JsonNode known =
        Recordings.lines("migration-wire.jsonl").get(1).at("/payload/vm_config/disks/0");
    config.get("disks").forEach(disk -> assertKnown(disk, known));
  }

  @Test
  void theGuestAgentIsReachedByItsVsockPort() throws Exception {
    Path socket = machine.resolve(Machine.GUEST_SOCKET);
    try (var listener =
            ServerSocketChannel.open(StandardProtocolFamily.UNIX)
                .bind(UnixDomainSocketAddress.of(socket));
        var host = UnixConnection.connect(socket);
        var muxer = new UnixConnection(listener.accept())) {
      muxer.output().write("OK 1073741824\n{".getBytes(UTF_8));
      driver.reachGuestAgent(host);
      assertThat(muxer.input().readNBytes(13)).asString(UTF_8).isEqualTo("CONNECT 1024\n");
      assertThat(host.input().read()).isEqualTo('{');
      muxer.channel().shutdownOutput();
      assertThatThrownBy(() -> driver.reachGuestAgent(host))
          .hasMessageContaining("nothing listens");
    }
    driver.prepareDirectory(machine);
    assertThat(socket).doesNotExist();
  }

  @Test
  void roomToGrowIsAskedForAsItWasRecorded() throws IOException {
    JsonNode sent = VmConfig.of(machine.withRoom());
    JsonNode known = ApiClient.JSON.readTree(Recordings.text("snapshot-config.json"));

    assertKnown(sent.get("memory"), known.get("memory"));
    assertThat(sent.at("/memory/hotplug_method")).isEqualTo(known.at("/memory/hotplug_method"));
    assertThat(sent.at("/memory/hotplug_size").asLong()).isEqualTo(4L << 30);
    assertThat(sent.at("/cpus/max_vcpus").asInt()).isEqualTo(8);
  }

  @Test
  void aSaveNamesItsDirectoryAndNeedsAPause() throws Exception {
    api.expect("vm.snapshot", "204");
    api.expect("vm.snapshot", "500");

    assertThat(vmm.save(Path.of("snap"))).isTrue();
    assertFails(() -> vmm.save(Path.of("snap")), ErrorReason.VMM_FAILED, "while VM is running");
    assertThat(api.bodies)
        .containsOnly(Recordings.call("vm.snapshot", "204").get("request").toString());
  }

  @Test
  void aRestoreUsesOurOwnConfigurationAndLeavesTheBlobAlone() throws Exception {
    String recorded = Recordings.text("snapshot-config.json");
    Path blob = Files.writeString(machine.resolve("blob"), recorded);
    Path config = Files.createDirectory(machine.resolve(Machine.SAVED)).resolve("config.json");
    Files.createLink(config, blob);
    api.expect("vm.restore", "204");

    vmm.restore(true);

    assertThat(api.bodies)
        .containsExactly("{\"source_url\":\"file://saved\",\"memory_restore_mode\":\"OnDemand\"}");
    assertThat(config).hasContent(VmConfig.of(machine).toString());
    assertThat(blob).hasContent(recorded);
  }

  @Test
  void aSavedConfigurationThatReachesIntoTheHostIsRefused() throws IOException {
    var files = new SavedFiles(machine.directory());
    String recorded = Recordings.text("snapshot-config.json");
    SparseFile.openForWriting(machine.resolve(Machine.SAVED_MEMORY), machine.memoryBytes()).close();
    Files.writeString(machine.resolve("state.json"), Recordings.text("snapshot-state.json"));
    Files.writeString(machine.resolve("config.json"), recorded);
    Machine saved =
        machine.startedAs(machine.shape().toBuilder().setMaxMemoryBytes(512 << 20).build());
    driver.checkSaved(saved, files);
    assertFails(
        () -> driver.checkSaved(machine, files), ErrorReason.INVALID_SNAPSHOT, "amount of memory");

    Files.writeString(machine.resolve("config.json"), recorded.replace("root.raw", "../other.raw"));
    assertFails(
        () -> driver.checkSaved(saved, files), ErrorReason.INVALID_SNAPSHOT, "../other.raw");
  }

  @Test
  void growthIsAskedForAsItWasRecorded() throws IOException {
    api.expect("vm.resize", "204");
    api.expect("vm.resize", "204");
    api.expect("vm.resize-disk", "204");
    var root = new Machine.Disk("root", 2 << 20, Machine.Access.CACHED);

    vmm.hotplug()
        .resize(
            machine,
            new Machine(
                machine.directory(),
                2,
                385 << 20,
                machine.withRoom().shape(),
                machine.boot(),
                List.of(root),
                FakeDriver.PLAIN));

    assertThat(api.bodies)
        .containsExactly(
            "{\"desired_vcpus\":2}",
            "{\"desired_ram\":402653184}",
            "{\"id\":\"root\",\"desired_size\":2097152}");
  }

  @Test
  void aMainLoopThatFailsDuringASendIsToldByTheLogAndTheEvents() throws IOException {
    String warning = "Migration worker wasn't cleaned up explicitly via join()";
    assertThat(driver.fatalEventIn(machine, warning)).contains(GuestEvent.POWERED_OFF);
    assertThat(driver.fatalEventIn(machine, "Error shutting down VMM; VM is currently migrating"))
        .isEmpty();

    Files.writeString(
        machine.resolve(EventMonitor.FILE), "{\"source\":\"vm\",\"event\":\"rebooting\"}\n\n");
    assertThat(driver.fatalEventIn(machine, warning)).contains(GuestEvent.REBOOTED);
    assertThat(driver.fatalEventIn(machine, "")).isEmpty();
  }

  @Test
  void aRefusalHasItsRootCause() throws IOException {
    api.expect("vm.resume", "500");
    assertFails(
        vmm::resume,
        ErrorReason.VMM_FAILED,
        "Cloud Hypervisor: The VM could not resume: Cannot resume VM",
        "InvalidStateTransition(Running, Running)");
    api.expect("vm.boot", "404");
    assertFails(vmm::boot, ErrorReason.VMM_FAILED, "VM config is missing");
  }

  @ParameterizedTest
  @CsvSource({"Running, RUNNING", "Paused, PAUSED"})
  void theStateComesFromVmInfo(String said, Vmm.GuestState state) throws IOException {
    api.expect("vm.info", "\"state\":\"" + said);
    assertThat(vmm.state()).isEqualTo(state);
  }

  @Test
  void aCallThatGetsNoAnswerTimesOut() {
    var client = new ApiClient(machine.resolve(Machine.API_SOCKET), Duration.ofMillis(50));
    assertFails(() -> client.put("vm.pause"), ErrorReason.TIMED_OUT, "vm.pause");
  }

  @Test
  void aVmmThatHangsUpIsAnIoFailure() throws IOException {
    api.expect("vm.boot", "204");
    assertThatThrownBy(vmm::pause).isInstanceOf(EOFException.class);
  }

  @Test
  void aVmmThatHasSentAllIsKeptWaitingUntilTheSendIsCancelled() throws Exception {
    List<Recordings.Message> wire = Recordings.migration();
    api.expect("vm.send-migration", "204");
    Future<Boolean> send =
        inBackground(
            () -> {
              vmm.send(
                  new ScriptedLink(wire.stream().map(Recordings.Message::reply)),
                  new Switchover() {
                    @Override
                    public void beforePause() {}

                    @Override
                    public void whilePaused(long pausedAtNanos) {}
                  });
              return true;
            });
    eventually().until(() -> !api.bodies.isEmpty());
    assertThat(api.bodies)
        .containsExactly(
            "{\"destination_url\":\"unix:migrate.sock\",\"downtime_ms\":300,\"timeout_s\":31536000}");
    try (var source = UnixConnection.connect(machine.resolve(Machine.MIGRATION_SOCKET))) {
      for (Recordings.Message message : wire) {
        message.request().writeTo(source.output());
      }
      send.get();
      source.channel().configureBlocking(false);
      assertThat(source.channel().read(ByteBuffer.allocate(1024)))
          .isEqualTo(16 * (wire.size() - 1));
      assertThat(source.channel().read(ByteBuffer.allocate(1))).isZero();

      api.expect("vm.counters", "200");
      api.expect("vm.info", "Running");
      vmm.cancelSend();
      assertThat(source.channel().read(ByteBuffer.allocate(1))).isEqualTo(-1);
    }
  }

  private static void assertKnown(JsonNode sent, JsonNode known) {
    assertThat(known.getNodeType()).as("the type of %s", sent).isEqualTo(sent.getNodeType());
    sent.properties().forEach(field -> assertKnown(field.getValue(), known.path(field.getKey())));
    if (sent.isArray()) {
      assertKnown(sent.get(0), known.get(0));
    }
  }
}
