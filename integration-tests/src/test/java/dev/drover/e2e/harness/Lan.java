package dev.drover.e2e.harness;

import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Machines on one switch, each a {@link Namespace}: "control", the hosts, and "outside", which is
 * the others' router and forwards nothing. No device leads to the real machine's network.
 */
public final class Lan {
  /** An address of "outside" that is beyond the router, as the internet would be. */
  public static final String FAR_ADDRESS = "198.51.100.1";

  private static final List<String> MACHINES = List.of("outside", "control", "host-1", "host-2");

  private final Map<String, Namespace> namespaces = new HashMap<>();

  Lan() throws IOException {
    String router = addressOf("outside");
    var hub = new Namespace(router);
    namespaces.put("switch", hub);
    hub.sh("ip link add name lan up type bridge");
    for (String name : MACHINES) {
      var machine = new Namespace(router);
      namespaces.put(name, machine);
      machine.connect("eth0", hub, name);
      hub.sh("ip link set dev %s master lan".formatted(name));
      machine.sh(
          "ip address add %s/24 dev eth0; ".formatted(addressOf(name))
              + (name.equals("outside")
                  ? "ip address add %s/32 dev lo".formatted(FAR_ADDRESS)
                  : "ip route add default via " + router));
    }
  }

  public static String addressOf(String machine) {
    return "192.0.2." + (MACHINES.indexOf(machine) + 1);
  }

  Namespace machine(String name) {
    return namespaces.get(name);
  }

  void destroy() {
    namespaces.values().forEach(Namespace::destroy);
  }
}
