package dev.drover.control.networks;

import static dev.drover.v1.ErrorReason.NAME_TAKEN;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;
import static java.util.Comparator.comparing;

import dev.drover.control.hosts.HostLinks;
import dev.drover.control.records.NetworkRecord;
import dev.drover.control.store.LeaseTable.Lease;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Mac;
import dev.drover.v1.Device;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import dev.drover.v1.VmOrBuilder;
import dev.drover.v1.VmSpec;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.Stream;

/** Gives NICs their MACs and addresses, and takes them back, in the write that changes their VM. */
public final class Leases {
  /** Unicast, locally administered, and not the first byte of any gateway's MAC. */
  private static final long FIRST_MAC_BYTE = 0x06;

  private static final int RANDOM_MAC_BITS = 40;

  private final HostLinks links;

  public Leases(HostLinks links) {
    this.links = links;
  }

  /** Returns a new VM's spec with a lease for each NIC. */
  public VmSpec take(Transaction tx, VmOrBuilder vm, VmSpec spec) {
    VmSpec.Builder leased = spec.toBuilder();
    leased.getDevicesBuilderList().stream()
        .filter(Device.Builder::hasNet)
        // Those that ask for an address go first, lest another of them be given it.
        .sorted(comparing(device -> device.getNet().getAddress().isEmpty()))
        .forEachOrdered(device -> device.setNet(take(tx, vm, device.getNet())));
    return leased.build();
  }

  /** Returns a NIC that {@link Nics#checked} has passed, with everything filled in. */
  public Nic take(Transaction tx, VmOrBuilder vm, Nic asked) {
    Nic.Builder nic = asked.toBuilder().setMac(macFor(tx, asked)).clearNetworkId();
    String label = Networks.labelOf(vm.getName());
    long address = 0;
    if (!asked.getNetwork().isEmpty()) {
      NetworkRecord record = tx.networks().resolve(asked.getNetwork());
      Network network = record.getNetwork();
      requireOwnLabel(tx, network, label, vm.getId());
      address = AddressPool.take(tx, record, asked, vm.getName());
      nic.setNetwork(network.getName())
          .setNetworkId(network.getId())
          .setAddress(Ipv4.numbered(address).toString());
    }
    tx.leases()
        .add(new Lease(nic.getMac(), vm.getId(), vm.getName(), label, nic.getNetworkId(), address));
    announce(tx, List.of(nic.build()));
    return nic.build();
  }

  public void release(Transaction tx, Collection<Nic> nics) {
    for (Nic nic : nics) {
      Lease lease = tx.leases().ofMac(nic.getMac()).orElseThrow();
      tx.leases().delete(lease.mac());
      if (!lease.networkId().isEmpty()) {
        AddressPool.giveBack(tx, lease);
      }
    }
    announce(tx, nics);
  }

  /**
   * Has the hosts on these NICs' networks told again who is on them, once this write is durable.
   */
  public void announce(Transaction tx, Collection<Nic> nics) {
    Networks.idsOf(nics).forEach(id -> tx.afterCommit(() -> links.networkChanged(id)));
  }

  private static String macFor(Transaction tx, Nic asked) {
    if (asked.getMac().isEmpty()) {
      return Stream.generate(Leases::randomMac)
          .filter(mac -> tx.leases().ofMac(mac).isEmpty())
          .findFirst()
          .orElseThrow();
    }
    Optional<Lease> holder = tx.leases().ofMac(asked.getMac());
    if (holder.isPresent()) {
      throw new DroverException(
          RESOURCE_IN_USE,
          "VM '%s' has the MAC %s; choose another, or leave it out"
              .formatted(holder.get().vmName(), asked.getMac()));
    }
    return asked.getMac();
  }

  private static String randomMac() {
    long random = ThreadLocalRandom.current().nextLong(1L << RANDOM_MAC_BITS);
    return new Mac(FIRST_MAC_BYTE << RANDOM_MAC_BITS | random).toString();
  }

  private static void requireOwnLabel(Transaction tx, Network network, String label, String vmId) {
    for (Lease lease : tx.leases().withLabel(network.getId(), label)) {
      if (!lease.vmId().equals(vmId)) {
        throw new DroverException(
            NAME_TAKEN,
            "VM '%s' is already known as %s.%s; choose a name that differs in its letters or digits"
                .formatted(lease.vmName(), label, network.getDomain()));
      }
    }
  }
}
