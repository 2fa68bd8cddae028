package dev.drover.agent.network;

import dev.drover.agent.network.plan.Tap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentSkipListMap;

/** The taps that each VM should have. Any thread may read. */
final class Connections {
  /** No list is empty. */
  private final Map<String, List<Tap>> tapsByVmId = new ConcurrentSkipListMap<>();

  /** Checks the ports of one VM. */
  static List<Tap> tapsFor(List<Port> ports) {
    Optional<Port> routed = Port.withDefaultRoute(ports);
    return ports.stream()
        .map(
            port ->
                Tap.of(
                    Port.tapOf(port.nic()),
                    port.nic(),
                    port.network(),
                    routed.equals(Optional.of(port))))
        .toList();
  }

  List<Tap> of(String vmId) {
    return tapsByVmId.getOrDefault(vmId, List.of());
  }

  List<Tap> all() {
    return tapsByVmId.values().stream().flatMap(List::stream).toList();
  }

  void put(String vmId, List<Tap> taps) {
    if (taps.isEmpty()) {
      tapsByVmId.remove(vmId);
    } else {
      tapsByVmId.put(vmId, taps);
    }
  }
}
