package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Networks;
import dev.drover.e2e.harness.Programs;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Image;
import dev.drover.v1.ImageServiceGrpc;
import dev.drover.v1.Operation;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(SharedCluster.class)
class PlacementIT {
  private final Cluster cluster;
  private final Vms vms;

  PlacementIT(Cluster cluster) {
    this.cluster = cluster;
    this.vms = cluster.vms();
  }

  @Test
  void fiftyConcurrentCreatesFillTheHostsAndNeverOverbookThem() {
    List<CompletableFuture<Operation>> creates =
        IntStream.range(0, 50)
            .mapToObj(number -> Vms.demo("vm-" + number).setStart(false).build())
            .map(
                request ->
                    CompletableFuture.supplyAsync(
                        () -> vms.outcome(vms.api().createVm(request)), Thread::startVirtualThread))
            .toList();
    int room = Cluster.HOST_CPUS * Cluster.HOSTS.size();

    assertThat(creates.stream().map(CompletableFuture::join).filter(Operation::hasError))
        .hasSize(50 - room)
        .allSatisfy(
            refused ->
                assertThat(DroverException.from(refused.getError()).reason())
                    .isEqualTo(ErrorReason.NO_HOST_FITS));
    assertThat(vmsByHost()).isEqualTo(Map.of("host-1", 8L, "host-2", 8L, "", 34L));
    assertThat(vms.list().stream().filter(vm -> vm.getHost().isEmpty()))
        .allSatisfy(
            pending -> {
              assertThat(pending.getState()).isEqualTo(Vm.State.PENDING);
              assertThat(pending.getScheduling().getRejectedHostsMap())
                  .isEqualTo(Map.of("cpus", 2));
            });

    vms.delete(
        vms.list().stream().filter(vm -> !vm.getHost().isEmpty()).findFirst().orElseThrow().getId(),
        false);
    eventually(
        () -> assertThat(vmsByHost()).isEqualTo(Map.of("host-1", 8L, "host-2", 8L, "", 33L)));
  }

  @Test
  void vmsAreSpreadOverTheHosts() {
    IntStream.range(0, 4).forEach(number -> vms.create(Vms.demo("vm-" + number).setStart(false)));

    assertThat(vmsByHost()).isEqualTo(Map.of("host-1", 2L, "host-2", 2L));
  }

  @Test
  void aHostWithoutNetworksSaysSoAndIsNotChosenForAVmWithANic() {
    assertThat(Cluster.HOSTS.stream().map(cluster::host))
        .allSatisfy(
            host -> {
              assertThat(host.getCapabilitiesList()).doesNotContain(Host.Capability.NETWORKS);
              assertThat(host.getNetworking().getProblem()).contains("networks");
            });
    CreateVmRequest.Builder request = Vms.demo("wired").setStart(false);
    request.getSpecBuilder().addDevices(Networks.nicOnBridge("br0"));

    assertFails(() -> vms.create(request), ErrorReason.NO_HOST_FITS);

    Vm pending = vms.get("wired");
    assertThat(pending.getState()).isEqualTo(Vm.State.PENDING);
    assertThat(pending.getScheduling().getRejectedHostsMap()).isEqualTo(Map.of("capabilities", 2));
  }

  @Test
  void aHostGetsAnImageThatItLacksFromTheHostThatHasIt(@TempDir Path directory) throws IOException {
    byte[] content = new byte[3 << 20];
    new Random(1).nextBytes(content);
    Path disk = Files.write(directory.resolve("disk"), content);
    cluster
        .drover(
            "image",
            "import",
            "noise",
            "--kernel",
            Programs.HOME.resolve("share/demo/kernel").toString(),
            "--disk",
            disk.toString())
        .succeeded();
    assertThat(image("noise").getHostsList()).hasSize(1);

    for (String host : Cluster.HOSTS) {
      CreateVmRequest.Builder request = Vms.demo("on-" + host, host).setStart(false);
      request.getSpecBuilder().setImage("noise");
      assertThat(cluster.directoryOf(vms.create(request)).resolve("root.raw"))
          .hasBinaryContent(content);
    }
    eventually(
        () ->
            assertThat(image("noise").getHostsList())
                .containsExactlyInAnyOrderElementsOf(Cluster.HOSTS));
  }

  private Image image(String name) {
    return Vms.patient(ImageServiceGrpc.newBlockingStub(cluster.channel()))
        .getImage(GetImageRequest.newBuilder().setImage(name).build());
  }

  private Map<String, Long> vmsByHost() {
    return vms.list().stream().collect(Collectors.groupingBy(Vm::getHost, Collectors.counting()));
  }
}
