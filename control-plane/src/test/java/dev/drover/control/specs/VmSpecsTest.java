package dev.drover.control.specs;

import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.TextFormat;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.VmSpec;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

final class VmSpecsTest {
  @Test
  void devicesZonesAndHardwareAreFilledIn() throws IOException {
    assertThat(
            VmSpecs.begin(
                    spec(
                        """
        hardware { shared_memory: true topology { cores: 4 } } leaving { cpus: 1 }
        zones { size_bytes: 67108864 }
        devices { fs { path: '/a' } } devices { id: 'fs0' fs { path: '/b' tag: 'B' } }
        devices { disk { size_bytes: 1048576 } } devices { vsock {} }
        """))
                .build())
        .isEqualTo(
            spec(
                """
        cpus: 1 memory_bytes: 67108864 restart_policy: NEVER no_agent_vsock: true
        hardware { shared_memory: true max_cpus: 4 topology { sockets: 1 cores: 4 threads: 1 } }
        zones { id: 'zone0' size_bytes: 67108864 max_bytes: 67108864 }
        devices { id: 'fs1' fs { path: '/a' tag: 'fs1' } } devices { id: 'fs0' fs { path: '/b' tag: 'B' } }
        data_disks { serial: 'data0' size_bytes: 1048576 } devices { id: 'vsock0' vsock { cid: 3 } }
        """));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
      devices { id: 'vsock' vsock {} } | INVALID_REQUEST | reserved
      devices { id: 'A' vsock {} } | INVALID_REQUEST | not valid
      devices { vsock {} } devices { vsock {} } | LIMIT_EXCEEDED | at most one
      devices { vsock { cid: 2 } } | INVALID_REQUEST | from 3
      devices { pmem { path: 'a' } } | INVALID_REQUEST | absolute
      devices { vfio {} } | INVALID_REQUEST | absolute
      devices { fs { path: '/a' } } | INVALID_REQUEST | shared memory
      devices { fs { path: '/a' tag: 'a,b' } } | INVALID_REQUEST | tag
      devices { vhost_user { socket: '/a' queue_sizes: 3 } } | INVALID_REQUEST | power of two
      devices { net {} } | INVALID_REQUEST | exactly one
      devices { net { bridge: 'br0' address: '10.0.0.2' } } | INVALID_REQUEST | managed
      zones { id: 'a' } devices { id: 'a' vsock {} } | NAME_TAKEN | 'a'
      zones { size_bytes: 1048576 } | IMPOSSIBLE_SIZE | too little
      memory_bytes: 67108864 zones { size_bytes: 1048576 } | IMPOSSIBLE_SIZE | sum
      cpus: 3 hardware { topology { cores: 2 } } | IMPOSSIBLE_SIZE | at most 2 CPUs
      hardware { max_cpus: 3 topology { cores: 2 } } | IMPOSSIBLE_SIZE | agree
      hardware { max_memory_bytes: 67108864 } | IMPOSSIBLE_SIZE | at most 64 MiB
      hardware { huge_page_bytes: 1073741824 } | IMPOSSIBLE_SIZE | try 1024 MiB
      """)
  void whatNoVmCanHaveIsRefused(String text, ErrorReason reason, String words) {
    assertFails(() -> VmSpecs.begin(spec(text)), reason, words);
  }

  @Test
  void aDeviceNeedsASlotAndAVsockTheAgentsPlace() throws IOException {
    Device vsock = spec("devices { vsock {} }").getDevices(0);
    VmSpec full =
        VmSpecs.begin(
                spec("hardware { watchdog: true }" + " devices { net { bridge: 'b' } }".repeat(23)))
            .build();

    assertFails(
        () -> DeviceSpecs.toAttach(vsock, full, Driver.QEMU, List.of()), LIMIT_EXCEEDED, "25");
    assertFails(
        () -> DeviceSpecs.toAttach(vsock, spec(""), Driver.CLOUD_HYPERVISOR, List.of()),
        LIMIT_EXCEEDED,
        "'vsock'; remove that first");
  }

  private static VmSpec spec(String text) throws IOException {
    return TextFormat.parse(text, VmSpec.class);
  }
}
