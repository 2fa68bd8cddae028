package dev.drover.transport.hardware;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.TIED_TO_HOST;
import static dev.drover.v1.ErrorReason.WRONG_STATE;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.TextFormat;
import dev.drover.agent.v1.Change;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.Host;
import dev.drover.v1.Host.Capability;
import dev.drover.v1.HostNetworking;
import dev.drover.v1.Resize;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

final class HardwareTest {
  private static final String SPEC =
      """
      cpus: 4 memory_bytes: 30 storage_bytes: 5 leaving { cpus: 1 device_ids: 'net0' }
      zones { id: 'a' size_bytes: 10 } zones { id: 'b' size_bytes: 20 }
      data_disks { serial: 'logs' size_bytes: 1 }
      devices { id: 'net0' net { rate_limit { bytes_per_second: 1 } } }
      """;

  @ParameterizedTest
  @ValueSource(
      strings = {
        "resize { cpus: 3 zone_bytes { key: 'a' value: 15 } }",
        "attach { id: 'b1' disk { serial: 'b1' } }",
        "attach { id: 'v' vsock {} }",
        "detach: 'net0'",
        "detach: 'vsock'"
      })
  void aChangeMadeTwiceIsMadeOnce(String text) throws IOException {
    Change change = TextFormat.parse(text, Change.class);
    VmSpec once = Changes.apply(spec(SPEC), change);

    assertThat(once).isNotEqualTo(spec(SPEC)).isEqualTo(Changes.apply(once, change));
  }

  @Test
  void memoryFollowsTheZonesAndWhatHasLeftIsNoLongerLeaving() throws IOException {
    Resize resize =
        Resize.newBuilder()
            .setCpus(3)
            .putZoneBytes("a", 15)
            .putDiskBytes("root", 6)
            .putDiskBytes("logs", 2)
            .build();

    assertThat(Changes.without(Changes.resized(spec(SPEC), resize), "net0"))
        .isEqualTo(
            spec(
                """
        cpus: 3 memory_bytes: 35 storage_bytes: 6 data_disks { serial: 'logs' size_bytes: 2 }
        zones { id: 'a' size_bytes: 15 } zones { id: 'b' size_bytes: 20 }
        """));
  }

  @Test
  void onlyCloudHypervisorHasTheAgentsVsockUntilAnotherTakesItsPlace() throws IOException {
    VmSpec own = Changes.with(spec(""), spec("devices { id: 'v' vsock {} }").getDevices(0));

    assertThat(Devices.of(spec(SPEC), Driver.QEMU))
        .extracting(Device::getId)
        .containsExactly("logs", "net0");
    assertThat(Devices.of(spec(""), Driver.CLOUD_HYPERVISOR)).containsExactly(Devices.AGENT_VSOCK);
    assertThat(Devices.of(own, Driver.CLOUD_HYPERVISOR))
        .extracting(Device::getId)
        .containsExactly("v");
  }

  @Test
  void aPathOrSomethingLeavingKeepsAVmWhereItIs() throws IOException {
    Devices.requirePortable(spec("devices { vsock {} } devices { net {} }"), "save", "web");
    assertFails(
        () ->
            Devices.requirePortable(
                spec("devices { id: 'u' vfio_user { socket: '/s' } }"), "save", "web"),
        TIED_TO_HOST,
        "vfio-user device 'u'");
    assertFails(() -> Devices.requirePortable(spec(SPEC), "save", "web"), WRONG_STATE, "'net0'");
  }

  @Test
  void theFirstCapabilityThatAHostLacksIsNamed() throws IOException {
    Set<Capability> needed = Capabilities.neededBy(spec(SPEC));
    Host.Builder host =
        Host.newBuilder().setNetworking(HostNetworking.newBuilder().setProblem("no rights"));

    assertThat(needed)
        .containsExactly(Capability.NETWORKS, Capability.NIC_RATE_LIMITS, Capability.MEMORY_ZONES);
    assertThat(Capabilities.lackOf(host.build(), needed)).contains("has no networks (no rights)");
    assertThat(Capabilities.lackOf(host.addAllCapabilities(needed).build(), needed)).isEmpty();
  }

  private static VmSpec spec(String text) throws IOException {
    return TextFormat.parse(text, VmSpec.class);
  }
}
