package dev.drover.e2e;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Console;
import dev.drover.e2e.harness.SharedCluster;
import dev.drover.e2e.harness.Vms;
import dev.drover.v1.Vm;
import dev.drover.websocket.testing.Client;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(SharedCluster.class)
class WebSocketIT {
  @Test
  void theControlPlanesSocketFollowsAMigrationAndAHostsDoesNot(Cluster cluster) throws Exception {
    Vm vm = cluster.vms().create(Vms.demo("roamer"));
    Console.shell(cluster, "roamer").close();
    String connected = "{\"type\":\"connected\",\"vm_id\":\"%s\"}".formatted(vm.getId());
    String links =
        cluster.drover("vm", "console", "roamer", "--web", "--format", "json").succeeded();
    String token = "?token=" + new ObjectMapper().readTree(links).path("token").asText();

    try (var relayed = new Client(console(cluster, "control", "roamer"));
        var direct = new Client(console(cluster, vm.getHost(), "roamer") + token)) {
      assertThat(relayed.nextText()).isEqualTo(connected);
      assertThat(direct.nextText()).isEqualTo(connected);
      direct.type("echo $((6 * 7))-before\n");
      direct.awaitOutput("42-before");

      Vm moved = cluster.vms().migrate("roamer");
      assertThat(direct.nextText()).contains("has left this host");
      assertThat(direct.closeStatus()).isEqualTo(1000);
      relayed.type("echo $((6 * 7))-after\n");
      relayed.awaitOutput("42-after");
      assertThat(relayed.output()).containsOnlyOnce("42-before");
      assertThat(relayed.hasText()).isFalse();

      assertThat(Client.status(console(cluster, moved.getHost(), vm.getId()) + token))
          .isEqualTo(101);
      assertThat(Client.status(console(cluster, "control", "nobody"))).isEqualTo(404);
      eventually(
          () -> assertThat(Client.status(console(cluster, vm.getHost(), "roamer"))).isEqualTo(404));
      assertThat(
              cluster
                  .dataDirectory(moved.getHost())
                  .resolveSibling("vms/" + vm.getId() + "/console.sock"))
          .exists();

      cluster.vms().delete("roamer", true);
      assertThat(relayed.closeStatus()).isEqualTo(1000);
    }
  }

  private static String console(Cluster cluster, String process, String vm) {
    return cluster.web(process).replace("http", "ws") + "/vms/" + vm + "/console";
  }
}
