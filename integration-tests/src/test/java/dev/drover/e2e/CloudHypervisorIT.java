package dev.drover.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.agent.vmm.Machine;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.cloudhypervisor.VmConfig;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.Driver;
import dev.drover.v1.Vm;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.List;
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
    request.getSpecBuilder().setCpus(2).setStorageBytes(128 << 20);
    Vm vm = cluster.vms().create(request);
    JsonNode sent =
        VmConfig.of(
            new Machine(
                cluster.directoryOf(vm),
                2,
                192 << 20,
                "console=hvc0 quiet",
                true,
                List.of(new Machine.Disk("root", 128 << 20))));

    assertContains(configOf(cluster, vm), sent, "config");
    Console.shell(cluster, "echoed").close();
    assertContains(
        configOf(cluster, cluster.vms().migrate("echoed")), sent, "config after a migration");
  }

  private static JsonNode configOf(Cluster cluster, Vm vm) throws IOException {
    try (UnixConnection api =
        UnixConnection.connect(cluster.directoryOf(vm).resolve(Machine.API_SOCKET))) {
      api.output().write("GET /api/v1/vm.info HTTP/1.1\r\n\r\n".getBytes(UTF_8));
      var response = new BufferedReader(new InputStreamReader(api.input(), UTF_8));
      assertThat(response.lines().takeWhile(line -> !line.isEmpty()).toList())
          .first()
          .asString()
          .contains(" 200");
      return new ObjectMapper().readTree(response).path("config");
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
