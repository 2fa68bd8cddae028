package dev.drover.agent.guestagent;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.drover.v1.GuestInfo;
import java.io.IOException;
import org.junit.jupiter.api.Test;

class GuestFactsTest {
  private static final ObjectMapper JSON = new ObjectMapper();

  @Test
  void onlyWhatIsWellFormedIsKept() throws IOException {
    GuestInfo info =
        GuestFacts.of(
            JSON.readTree("{\"version\": \"7\\u001b[2J\"}"),
            JSON.readTree(
                """
                [{"name": "lo", "ip-addresses": [
                   {"ip-address": "127.0.0.1", "prefix": 8}, {"ip-address": "::1", "prefix": 128}]},
                 {"name": "eth0", "hardware-address": "52:54:00:AB:00:01", "ip-addresses": [
                   {"ip-address": "10.0.0.2", "prefix": 24}, {"ip-address": "fe80::1", "prefix": 64},
                   {"ip-address": "10.0.0.3", "prefix": 33}, {"ip-address": "10.0.0.4"},
                   {"ip-address": "bad.cafe", "prefix": 8}, 7]},
                 {"name": "a\\nb", "hardware-address": 1, "ip-addresses": [
                   {"ip-address": "10.1.0.2", "prefix": 16}]},
                 null]
                """));
    assertThat(info.getAgentVersion()).isEmpty();
    assertThat(info.getAddressesList())
        .map(each -> String.join("|", each.getAddress(), each.getInterface(), each.getMac()))
        .containsExactly(
            "10.0.0.2/24|eth0|52:54:00:ab:00:01",
            "fe80::1/64|eth0|52:54:00:ab:00:01",
            "10.1.0.2/16||");
  }

  @Test
  void addressesAreBounded() throws IOException {
    String many = "{\"ip-address\": \"10.0.0.2\", \"prefix\": 24},".repeat(100);
    JsonNode interfaces = JSON.readTree("[{\"ip-addresses\": [" + many + "0]}]");
    assertThat(GuestFacts.of(JSON.nullNode(), interfaces).getAddressesCount()).isEqualTo(64);
  }
}
