package dev.drover.control.networks;

import com.google.common.hash.HashCode;
import com.google.common.hash.Hashing;
import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.agent.v1.SyncResponse;
import dev.drover.control.hosts.HostLink;
import dev.drover.control.records.MigrationRecord;
import dev.drover.control.records.NetworkRecord;
import dev.drover.control.store.Store;
import dev.drover.control.store.Transaction;
import dev.drover.transport.networks.Ipv4;
import dev.drover.v1.Host;
import dev.drover.v1.Network;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/**
 * Tells one Sync stream about the networks of its host. It reads them only when the stream can take
 * a message, so any number of changes cost a slow host one, and the store's writer nothing.
 */
public final class Briefing {
  private final Store store;
  private final HostLink link;
  private final Map<String, HashCode> toldByNetworkId = new HashMap<>();
  private ClusterAddresses toldAddresses = ClusterAddresses.getDefaultInstance();

  public Briefing(Store store, HostLink link) {
    this.store = store;
    this.link = link;
  }

  /** Returns the addresses at which a host can be reached, without ports. */
  static List<String> addressesOf(Host host) {
    String listener = host.getAddress().replaceFirst(":\\d+$", "").replaceAll("[\\[\\]]", "");
    return Stream.of(host.getNetworking().getAddress(), listener)
        .filter(address -> !address.isEmpty())
        .toList();
  }

  /** Returns what the host has yet to hear of a network. */
  public List<SyncResponse> on(String networkId) {
    return store.read(tx -> news(tx, networkId));
  }

  private List<SyncResponse> news(Transaction tx, String networkId) {
    Optional<Network> network = tx.networks().find(networkId).map(NetworkRecord::getNetwork);
    Set<String> hostIds = hostIdsOn(tx, networkId);
    if (network.isEmpty() || !hostIds.contains(link.hostId())) {
      link.unfollow(networkId);
      toldByNetworkId.remove(networkId);
      return List.of(
          SyncResponse.newBuilder()
              .setNetwork(NetworkMembers.newBuilder().setNetworkId(networkId))
              .build());
    }
    List<SyncResponse> news = new ArrayList<>();
    ClusterAddresses addresses = network.get().getNat() ? clusterAddresses(tx) : toldAddresses;
    if (!addresses.equals(toldAddresses)) {
      toldAddresses = addresses;
      news.add(SyncResponse.newBuilder().setCluster(addresses).build());
    }
    NetworkMembers members = members(tx, networkId, hostIds);
    HashCode hash = Hashing.sha256().hashBytes(members.toByteArray());
    if (!hash.equals(toldByNetworkId.put(networkId, hash))) {
      news.add(SyncResponse.newBuilder().setNetwork(members).build());
    }
    return news;
  }

  /** Both ends of a migration are members, each until it has confirmed the outcome. */
  private static Set<String> hostIdsOn(Transaction tx, String networkId) {
    Set<String> hostIds = new TreeSet<>(tx.leases().hostIdsOn(networkId));
    for (MigrationRecord migration : tx.migrations().all()) {
      if (migration.getAssignment().getNetworksList().stream()
          .anyMatch(network -> network.getId().equals(networkId))) {
        hostIds.addAll(migration.getInvolvedHostIdsList());
      }
    }
    return hostIds;
  }

  private static NetworkMembers members(Transaction tx, String networkId, Set<String> hostIds) {
    NetworkMembers.Builder members = NetworkMembers.newBuilder().setNetworkId(networkId);
    hostIds.stream()
        .map(id -> tx.hosts().get(id).getNetworking().getAddress())
        .filter(address -> !address.isEmpty())
        .distinct()
        .sorted()
        .forEachOrdered(members::addHostAddresses);
    tx.leases()
        .on(networkId)
        .forEach(
            lease -> members.putNames(Ipv4.numbered(lease.address()).toString(), lease.label()));
    return members.build();
  }

  private static ClusterAddresses clusterAddresses(Transaction tx) {
    List<String> addresses =
        tx.hosts().all().stream()
            .flatMap(host -> addressesOf(host).stream())
            .distinct()
            .sorted()
            .toList();
    return ClusterAddresses.newBuilder().addAllAddresses(addresses).build();
  }
}
