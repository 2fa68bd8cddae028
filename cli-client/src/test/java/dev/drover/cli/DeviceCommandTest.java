package dev.drover.cli;

import static dev.drover.cli.FakeVms.spec;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.cli.Shell.Result;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.AttachDeviceRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DetachDeviceRequest;
import dev.drover.v1.Device;
import dev.drover.v1.Driver;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DeviceCommandTest {
  @RegisterExtension final InProcessGrpc grpc = new InProcessGrpc();

  private final FakeVms vms = new FakeVms();
  private Shell shell;
  private Vm.Builder vm;

  @BeforeEach
  void serve(@TempDir Path home) throws IOException {
    String server = grpc.serve(vms.bindService(), vms.operations.bindService());
    shell = new Shell(home, grpc.channel(server, Identity.CONTROL));
    vm = vms.add("a", "host-1").toBuilder().setDriver(Driver.CLOUD_HYPERVISOR);
    vms.put(vm.build());
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          disk --path=/d --read-only --ops=5 | /d, read-only, 5 ops/s \
            | host_disk { path: '/d' read_only: true rate_limit { operations_per_second: 5 } }
          disk --path=/d --shared | /d, shared | host_disk { path: '/d' shared: true }
          net --network=n --address=b --id=c | network n | id: 'c' net { network: 'n' address: 'b' }
          net --bridge=b --mac=m --bandwidth=1K | bridge b, 1 KiB/s \
            | net { bridge: 'b' mac: 'm' rate_limit { bytes_per_second: 1024 } }
          fs --path=/d --tag=t | /d, tag t | fs { path: '/d' tag: 't' }
          pmem --path=/p --discard-writes | /p, discards writes \
            | pmem { path: '/p' discard_writes: true }
          vsock --cid=4000000000 --socket=/s | /s, cid 4000000000 \
            | vsock { cid: 4000000000 socket: '/s' }
          vfio --path=/sys/d | /sys/d | vfio { path: '/sys/d' }
          vfio-user --socket=/s | /s | vfio_user { socket: '/s' }
          vdpa --path=/v --queues=2 | /v, queues 2 | vdpa { path: '/v' queues: 2 }
          vhost-user --socket=/s --type=26 --queue-size=8 --queue-size=4 \
            | /s, type 26, queue sizes [8, 4] \
            | vhost_user { socket: '/s' virtio_type: 26 queue_sizes: [8, 4] }
          """)
  void eachKindIsTheSameAddedOrGivenAtCreation(String arguments, String shown, String device) {
    Device expected = spec("devices {" + device + "}").getDevices(0);

    assertThat(shell.run("vm device add a " + arguments).out()).endsWith(" " + shown + "\n");
    assertThat(((AttachDeviceRequest) vms.changes.getLast()).getDevice()).isEqualTo(expected);

    shell.run("vm create demo --device " + arguments.replace(" --", ","));
    assertThat(((CreateVmRequest) vms.changes.getLast()).getSpec().getDevicesList())
        .containsExactly(expected);
  }

  @Test
  void theNewDeviceIsPrintedAsTheServerFilledItIn() {
    shell.run("vm device add a disk --size 1G");

    assertThat(shell.run("vm device add a net --network lan").out())
        .isEqualTo(
            """
            ID     KIND   STATE      MAC                 ADDRESS    DETAILS
            new1   net    ATTACHED   02:00:00:00:00:01   10.0.0.2   network lan
            """);
    assertThat(shell.run("vm device add a disk --size 2K --format yaml").out())
        .startsWith("id: new2\n")
        .contains("sizeBytes: '2048'");
    assertThat(shell.run("vm device add a vsock --no-wait")).isEqualTo(new Result(0, "op-a\n", ""));
  }

  @Test
  void aListShowsWhatIsLeaving() {
    vms.put(
        vm.setSpec(
                spec("data_disks { serial: 'db' size_bytes: 1024 } leaving { device_ids: 'db' }"))
            .build());

    assertThat(shell.run("vm device ls a").out())
        .isEqualTo(
            """
            ID      KIND    STATE      MAC   ADDRESS   DETAILS
            db      disk    LEAVING    -     -         1 KiB
            vsock   vsock   ATTACHED   -     -         cid 3
            """);
    assertThat(shell.run("vm device ls a --format json").json().getAsJsonArray()).hasSize(2);
  }

  @Test
  void aRemovalCarriesItsTimeout() {
    assertThat(shell.run("vm device rm a vsock --timeout 2m"))
        .isEqualTo(new Result(0, "vsock\n", ""));
    assertThat(((DetachDeviceRequest) vms.changes.getLast()).getTimeout().getSeconds())
        .isEqualTo(120);
    assertThat(shell.run("vm device ls a").out()).hasLineCount(1);
  }
}
