package dev.drover.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.e2e.harness.BareVmm;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CloudInit;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.DataDisk;
import dev.drover.v1.Driver;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class CloudHypervisorIT {
  /** Cloud Hypervisor ignores a field that it does not know, so a misspelt one shows only here. */
  @Test
  void vmInfoReturnsEveryFieldThatWasSent(Cluster cluster) throws IOException {
    assumeTrue(
        cluster.driver() == Driver.CLOUD_HYPERVISOR, "the cluster's driver is Cloud Hypervisor");
    CreateVmRequest.Builder request = Vms.demo("echoed");
    request
        .getSpecBuilder()
        .setCpus(2)
        .setStorageBytes(128 << 20)
        .addDataDisks(DataDisk.newBuilder().setSerial("scratch").setSizeBytes(8 << 20))
        .addDataDisks(DataDisk.newBuilder().setSizeBytes(4 << 20).setReadOnly(true))
        .setCloudInit(CloudInit.newBuilder().setHostname("echoed"));
    Vm vm = cluster.vms().create(request);
    JsonNode sent =
        new ObjectMapper().readTree(cluster.vms().launchOf("echoed").getConfiguration());

    assertThat(sent.path("disks").findValuesAsText("serial"))
        .containsExactly("root", "scratch", "data1", "cidata");
    assertThat(sent.has("vsock")).isTrue();
    assertContains(configOf(cluster, vm), sent, "config");
    Console.shell(cluster, "echoed").close();
    assertContains(
        configOf(cluster, cluster.vms().migrate("echoed")), sent, "config after a migration");
  }

  private static JsonNode configOf(Cluster cluster, Vm vm) throws IOException {
    try (UnixConnection api =
        UnixConnection.connect(cluster.directoryOf(vm).resolve(Machine.API_SOCKET))) {
      return BareVmm.call(api, "GET", "vm.info", "").path("config");
    }
  }

  private static void assertContains(JsonNode actual, JsonNode sent, String path) {
    if (sent.isObject()) {
      sent.properties()
          .forEach(
              field ->
                  assertContains(
                      actual.path(field.getKey()), field.getValue(), path + "." + field.getKey()));
    } else if (sent.isArray()) {
      assertThat(actual).as(path).hasSameSizeAs(sent);
      IntStream.range(0, sent.size())
          .forEach(
              index -> assertContains(actual.path(index), sent.path(index), path + "." + index));
    } else {
      assertThat(actual.toString()).as(path).isEqualTo(sent.toString());
    }
  }
}
