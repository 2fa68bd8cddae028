package dev.drover.control.networks;

import static dev.drover.transport.networks.NetworkLimits.LEAST_MTU;
import static dev.drover.transport.networks.NetworkLimits.MOST_MTU;
import static dev.drover.transport.networks.NetworkLimits.MOST_VNI;
import static dev.drover.transport.networks.NetworkLimits.TUNNEL_BYTES;
import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.LIMIT_EXCEEDED;
import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;
import static dev.drover.v1.ErrorReason.SUBNET_OVERLAPS;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toSet;

import dev.drover.control.hosts.HostLinks;
import dev.drover.control.records.NetworkRecord;
import dev.drover.control.store.Ids;
import dev.drover.control.store.Transaction;
import dev.drover.settings.GuestNames;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Subnet;
import dev.drover.v1.CreateNetworkRequest;
import dev.drover.v1.Host;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.ThreadLocalRandom;

/** Creates and deletes managed networks. Hosts hear of one only when they have a NIC on it. */
public final class Networks {
  private static final int MOST_NETWORKS = 4096;
  private static final int ETHERNET_MTU = 1500;
  private static final int VMS_NAMED = 3;

  private final HostLinks links;

  public Networks(HostLinks links) {
    this.links = links;
  }

  public Network create(Transaction tx, CreateNetworkRequest request) {
    tx.networks().requireFreeName(request.getName());
    ManagedSubnet subnet = ManagedSubnet.parse(request.getSubnet());
    String domain = labelOf(request.getName()) + ".internal";
    List<Network> others = tx.networks().all();
    List<Host> hosts = tx.hosts().all();
    if (others.size() >= MOST_NETWORKS) {
      throw new DroverException(
          LIMIT_EXCEEDED,
          "a cluster has at most %d networks; delete one first".formatted(MOST_NETWORKS));
    }
    others.forEach(other -> requireApart(subnet.range(), domain, other));
    hosts.forEach(host -> requireOutside(subnet.range(), host));
    Network.Builder network =
        Network.newBuilder()
            .setId(Ids.next())
            .setName(request.getName())
            .setDescription(request.getDescription())
            .putAllLabels(request.getLabelsMap())
            .setSubnet(subnet.range().toString())
            .setGateway(Ipv4.numbered(subnet.gateway()).toString())
            .setNat(request.getNat())
            .setMtu(request.getMtu() == 0 ? mtuBetween(hosts) : checkedMtu(request.getMtu()))
            .setVni(freeVni(others))
            .setDomain(domain)
            .setTotalAddresses(subnet.countForNics());
    return tx.networks()
        .save(NetworkRecord.newBuilder().setNetwork(network).build(), "created")
        .getNetwork();
  }

  public Network delete(Transaction tx, String reference, String etag) {
    NetworkRecord record = tx.networks().resolve(reference);
    Network network = record.getNetwork();
    tx.networks().requireEtag(network.getName(), network.getEtag(), etag);
    if (network.getUsedAddresses() > 0) {
      throw new DroverException(
          RESOURCE_IN_USE,
          "network '%s' is used by %s; delete its VMs or remove their NICs first"
              .formatted(network.getName(), usersOf(tx, network)));
    }
    tx.networks().delete(record, "deleted");
    // A host that has yet to clean up after a migration may still count as a member.
    tx.afterCommit(() -> links.networkChanged(network.getId()));
    return network;
  }

  /** Returns the managed networks of these NICs, as hosts are told of them. */
  public static List<Network> of(Transaction tx, Collection<Nic> nics) {
    return idsOf(nics).stream()
        .map(id -> tx.networks().get(id).getNetwork().toBuilder())
        .map(network -> network.clearUsedAddresses().clearTotalAddresses())
        .map(network -> network.clearDescription().clearLabels())
        .map(network -> network.clearCreateTime().clearUpdateTime().clearRevision().clearEtag())
        .map(Network.Builder::build)
        .toList();
  }

  static List<String> idsOf(Collection<Nic> nics) {
    return nics.stream().map(Nic::getNetworkId).filter(id -> !id.isEmpty()).distinct().toList();
  }

  /** Returns the name of a VM or a network as DNS has it. */
  static String labelOf(String name) {
    return GuestNames.hostnameOf(name).toLowerCase(Locale.ROOT);
  }

  static String usersOf(Transaction tx, Network network) {
    List<String> names = tx.leases().vmNamesOn(network.getId(), VMS_NAMED + 1);
    return names.stream().limit(VMS_NAMED).collect(joining(", "))
        + (names.size() > VMS_NAMED ? " and others" : "");
  }

  private static void requireApart(Subnet subnet, String domain, Network other) {
    if (subnet.overlaps(ManagedSubnet.of(other).range())) {
      throw new DroverException(
          SUBNET_OVERLAPS,
          "%s overlaps %s, the subnet of network '%s'; choose another"
              .formatted(subnet, other.getSubnet(), other.getName()));
    }
    if (domain.equals(other.getDomain())) {
      throw new DroverException(
          NAME_TAKEN,
          "network '%s' already has the domain %s; choose a name that differs in its letters or digits"
              .formatted(other.getName(), domain));
    }
  }

  private static void requireOutside(Subnet subnet, Host host) {
    for (String address : Briefing.addressesOf(host)) {
      if (Ipv4.parse(address).stream().anyMatch(subnet::contains)) {
        throw new DroverException(
            SUBNET_OVERLAPS,
            "%s holds %s, the address of host '%s'; choose a subnet that the hosts do not use"
                .formatted(subnet, address, host.getName()));
      }
    }
  }

  private static int mtuBetween(List<Host> hosts) {
    int smallest =
        hosts.stream()
            .mapToInt(host -> host.getNetworking().getMtu())
            .filter(mtu -> mtu > 0)
            .min()
            .orElse(ETHERNET_MTU);
    return Math.clamp((long) smallest - TUNNEL_BYTES, LEAST_MTU, MOST_MTU);
  }

  private static int checkedMtu(int asked) {
    if (asked < LEAST_MTU || asked > MOST_MTU) {
      throw new DroverException(
          INVALID_REQUEST,
          "a network cannot have an MTU of %s; ask for %d to %d"
              .formatted(Integer.toUnsignedString(asked), LEAST_MTU, MOST_MTU));
    }
    return asked;
  }

  /** Chooses at random, so that it is unlikely to be another cluster's, or a deleted network's. */
  private static int freeVni(List<Network> others) {
    Set<Integer> taken = others.stream().map(Network::getVni).collect(toSet());
    return ThreadLocalRandom.current()
        .ints(1, MOST_VNI + 1)
        .filter(vni -> !taken.contains(vni))
        .findFirst()
        .orElseThrow();
  }
}
