package dev.drover.agent.testing;

import dev.drover.agent.network.Port;
import dev.drover.agent.network.Switchboard;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/** A host with one bridge, "br0". */
public final class FakeSwitchboard implements Switchboard {
  public final Map<String, List<Port>> ports = new ConcurrentHashMap<>();
  public final List<String> announced = new CopyOnWriteArrayList<>();

  @Override
  public void check(List<Port> wanted) {
    if (wanted.stream()
        .anyMatch(port -> port.network().isEmpty() && !port.nic().getBridge().equals("br0"))) {
      throw new DroverException(ErrorReason.NETWORK_FAILED, "no such bridge");
    }
  }

  @Override
  public void connect(String vmId, List<Port> wanted) {
    check(wanted);
    ports.put(vmId, wanted);
    ports.values().removeIf(List::isEmpty);
  }

  @Override
  public void announce(String vmId) {
    announced.add(vmId);
  }

  @Override
  public void recover(Map<String, List<Port>> portsByVmId) {
    ports.clear();
    portsByVmId.forEach(this::connect);
  }
}
