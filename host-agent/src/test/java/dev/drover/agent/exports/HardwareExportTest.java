package dev.drover.agent.exports;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.TextFormat;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotFile;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What becomes of a VM's devices, hardware and zones in an export. */
class HardwareExportTest extends ExportFixture {
  private static final String HARDWARE =
      """
      spec {
        devices { id: "net0" net { network: "lan" network_id: "n1" mac: "02:00:00:00:00:01"
          address: "10.0.0.2" rate_limit { bytes_per_second: 1099511627776 } } }
        devices { id: "net1" net { bridge: "br0" mac: "02:00:00:00:00:02" } }
        devices { id: "vsock0" vsock {} }
        no_agent_vsock: true
        balloon_bytes: 1048576
        hardware { max_cpus: 4 topology { sockets: 2 cores: 2 } shared_memory: true rng: HWRNG watchdog: true }
        zones { id: "near" size_bytes: 33554432 host_numa_node: 0 }
        zones { id: "far" size_bytes: 33554432 max_bytes: 1073741824 }
      }
      memory { shape {
        pluggable: true
        zone_boot_bytes { key: "near" value: 33554432 }
        zone_boot_bytes { key: "far" value: 33554432 }
        slots { key: "vsock0" value: 3 }
        slots { key: "net0" value: 1 }
        slots { key: "net1" value: 2 }
      } }""";

  private final ObjectMapper json = new ObjectMapper();

  @Test
  void allOfItComesBackAndCocoonsKeysCountTheNics() throws IOException {
    snapshot = with(HARDWARE);

    assertArrived(target.importArchive(source.archive(snapshot, Form.TAR)), snapshot);
    JsonNode envelope = json.readTree(unpacked().resolve("snapshot.json").toFile());
    assertThat(envelope.at("/config/nics").asInt()).isEqualTo(2);
  }

  @Test
  void theOrderOfAMapChangesNeitherTheFileNorItsChecksum() throws IOException {
    snapshot = with(HARDWARE);
    Snapshot reordered =
        changed(
            content ->
                content
                    .getMemoryBuilder()
                    .getShapeBuilder()
                    .removeSlots("vsock0")
                    .putSlots("vsock0", 3));
    assertThat(new Envelope(reordered, false).toBytes())
        .isEqualTo(new Envelope(snapshot, false).toBytes());

    Path export = unpacked();
    JsonNode envelope = json.readTree(export.resolve("snapshot.json").toFile());
    var slots = (ObjectNode) envelope.at("/drover/content/memory/shape/slots");
    slots.set("net0", slots.remove("net0"));
    json.writeValue(export.resolve("snapshot.json").toFile(), envelope);
    assertArrived(target.importDirectory(export), snapshot);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          devices { id: "a" host_disk { path: "/srv/a" } }    | host-disk device 'a' ties
          devices { id: "a" fs { path: "/srv/a" } }           | fs device 'a' ties
          devices { id: "a" pmem { path: "/srv/a" } }         | pmem device 'a' ties
          devices { id: "a" vsock { socket: "/srv/a" } }      | vsock device 'a' ties
          devices { id: "a" vfio { path: "/srv/a" } }         | vfio device 'a' ties
          devices { id: "a" vfio_user { socket: "a" } }       | vfio-user device 'a' ties
          devices { id: "a" vdpa { path: "/srv/a" } }         | vdpa device 'a' ties
          devices { id: "a" vhost_user { socket: "/srv/a" } } | vhost-user device 'a' ties
          devices { id: "a" pmem {} }                         | cannot be saved
          devices { id: "a" disk { size_bytes: 1048576 } }    | cannot be saved
          devices { id: "a" }                                 | cannot be saved
          devices { id: "../a" net { bridge: "br0" } }        | device id
          zones { id: "a,b" }                                 | zone id
          leaving { cpus: 1 }                                 | had not let go
          """)
  void whatNoSavedVmCanHaveIsRefused(String spec, String words) throws IOException {
    byte[] archive = source.archive(with("spec { " + spec + " }"), Form.TAR);

    target.assertInvalid(() -> target.importArchive(archive), words);
  }

  @ParameterizedTest
  @ValueSource(strings = {"/dev/urandom", "/dev/random", "/dev/hwrng"})
  void theVmmsConfigurationMayHaveTapsAndEachSourceOfRandomness(String device) throws IOException {
    String config =
        """
        {"rng":{"src":"%s"},"net":[{"id":"net0","tap":"tap0","mac":"02:00:00:00:00:01","vhost_socket":null}]}"""
            .formatted(device);
    SnapshotFile file = own("config.json", SnapshotFile.Role.VMM_STATE, text(config));
    Snapshot saved = changed(content -> content.setFiles(2, file));

    assertArrived(target.importArchive(source.archive(saved, Form.TAR)), saved);
  }

  private Snapshot with(String content) throws IOException {
    Snapshot.Builder changed = snapshot.toBuilder();
    TextFormat.merge(content, changed.getContentBuilder());
    return changed.build();
  }
}
