package dev.drover.faults;

import static dev.drover.e2e.harness.Patience.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.util.Timestamps;
import dev.drover.agent.cluster.Membership;
import dev.drover.agent.host.DataDirectory;
import dev.drover.agent.stored.Custody;
import dev.drover.e2e.harness.Cluster;
import dev.drover.e2e.harness.Programs;
import dev.drover.settings.Address;
import dev.drover.settings.SettingsFile;
import dev.drover.v1.CreateVmRequest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Real processes with one VM, which reach each other only through {@link Cables}. */
final class CabledCluster implements Fault.Target, AutoCloseable {
  private final Cables cables = new Cables();
  private final Cluster cluster;
  private final Map<String, Long> connectedBeforeCut = new HashMap<>();
  private volatile String vmId = "none";
  private boolean hasDead;

  CabledCluster() throws IOException {
    cluster =
        new Cluster(
            Programs.TEMPORARY,
            Cluster.HOSTS.size(),
            System.getProperty("drover.driver"),
            Map.of());
    for (String host : Cluster.HOSTS) {
      cluster.kill(host);
      cable(host);
    }
    cluster.revive();
  }

  static String otherThan(String host) {
    return Cluster.HOSTS.get(1 - Cluster.HOSTS.indexOf(host));
  }

  Cluster cluster() {
    return cluster;
  }

  Cables cables() {
    return cables;
  }

  void createVm(CreateVmRequest.Builder request) {
    vmId = cluster.vms().create(request).getId();
  }

  StoredRecord recordOn(String host) {
    return StoredRecord.in(cluster.dataDirectory(host).resolve("vms").resolve(vmId));
  }

  /** What it had sent to the other host, and has not arrived, is lost with it. */
  @Override
  public void killAgent(String host) {
    hasDead = true;
    cluster.kill(host);
    cables.cut(host, otherThan(host));
  }

  @Override
  public void killVmm(String host) {
    Programs.kill(recordOn(host).vmmPid());
  }

  @Override
  public void killControlPlane() {
    hasDead = true;
    cluster.kill(Fault.CONTROL);
  }

  @Override
  public void cut(String one, String other) {
    if (one.equals(Fault.CONTROL)) {
      connectedBeforeCut.put(other, connectTimeOf(other));
    }
    cables.cut(one, other);
  }

  /** Mends every link, starts whatever is dead, and waits until the hosts are connected. */
  void mend() {
    cables.mend();
    if (hasDead) {
      cluster.revive();
      hasDead = false;
    }
    connectedBeforeCut.forEach(
        (host, before) -> eventually(() -> assertThat(connectTimeOf(host)).isGreaterThan(before)));
    connectedBeforeCut.clear();
  }

  @Override
  public void close() throws IOException {
    try (cables) {
      cluster.close();
    }
  }

  private void cable(String host) throws IOException {
    // The control plane has connected to a destination before the source is told to send.
    Address inbound =
        cables.layTo(
            Address.parse(cluster.address(host)),
            () ->
                Set.of(
                    host,
                    recordOn(otherThan(host)).isAt(Custody.Stage.SENDING)
                        ? otherThan(host)
                        : Fault.CONTROL));
    Files.writeString(
        cluster.settingsFile(host),
        "advertise: '%s'\n".formatted(inbound),
        StandardOpenOption.APPEND);

    Address outbound =
        cables.layTo(
            Address.parse(cluster.address(Fault.CONTROL)), () -> Set.of(host, Fault.CONTROL));
    Path identity = new DataDirectory(cluster.dataDirectory(host)).identity();
    Membership joined = Membership.read(identity);
    SettingsFile.write(
        identity,
        new Membership(List.of(outbound), joined.ca(), joined.certificate(), joined.key()));
  }

  private long connectTimeOf(String host) {
    return Timestamps.toMillis(cluster.host(host).getConnectTime());
  }
}
