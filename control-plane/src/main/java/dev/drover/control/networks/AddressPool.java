package dev.drover.control.networks;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static dev.drover.v1.ErrorReason.NETWORK_FULL;
import static dev.drover.v1.ErrorReason.RESOURCE_IN_USE;

import dev.drover.control.records.NetworkRecord;
import dev.drover.control.store.LeaseTable.Lease;
import dev.drover.control.store.Transaction;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.networks.Ipv4;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.util.List;
import java.util.Optional;

/**
 * Gives out the addresses of a network, and keeps its count. It goes round the subnet and passes
 * over what was freed lately, which other guests may still take for the last holder's.
 */
final class AddressPool {
  private static final int FREED_REMEMBERED = 64;

  private AddressPool() {}

  /** Returns the address that a NIC asks for, or else a free one. The caller stores its lease. */
  static long take(Transaction tx, NetworkRecord record, Nic nic, String vmName) {
    NetworkRecord.Builder next = record.toBuilder();
    long address;
    if (nic.getAddress().isEmpty()) {
      address = choose(tx, record);
      next.setLastChosen(address);
    } else {
      address = Nics.addressOf(nic).number();
      requireAvailable(tx, record.getNetwork(), address);
    }
    next.clearFreed()
        .addAllFreed(record.getFreedList().stream().filter(freed -> freed != address).toList());
    next.getNetworkBuilder().setUsedAddresses(record.getNetwork().getUsedAddresses() + 1);
    tx.networks().save(next.build(), "gave %s to %s".formatted(Ipv4.numbered(address), vmName));
    return address;
  }

  static void giveBack(Transaction tx, Lease lease) {
    NetworkRecord record = tx.networks().get(lease.networkId());
    List<Long> earlier = record.getFreedList();
    NetworkRecord.Builder next =
        record.toBuilder()
            .clearFreed()
            .addAllFreed(earlier.subList(earlier.size() < FREED_REMEMBERED ? 0 : 1, earlier.size()))
            .addFreed(lease.address());
    next.getNetworkBuilder().setUsedAddresses(record.getNetwork().getUsedAddresses() - 1);
    tx.networks()
        .save(
            next.build(),
            "took %s back from %s".formatted(Ipv4.numbered(lease.address()), lease.vmName()));
  }

  private static long choose(Transaction tx, NetworkRecord record) {
    Network network = record.getNetwork();
    int free = network.getTotalAddresses() - network.getUsedAddresses();
    if (free == 0) {
      throw new DroverException(
          NETWORK_FULL,
          "network '%s' is full, since every address of %s is held, by %s; delete a VM, or create a larger network"
              .formatted(network.getName(), network.getSubnet(), Networks.usersOf(tx, network)));
    }
    if (free == record.getFreedCount()) {
      return record.getFreed(0);
    }
    long address = record.getLastChosen();
    do {
      address = freeAfter(tx, network, address);
    } while (record.getFreedList().contains(address));
    return address;
  }

  private static long freeAfter(Transaction tx, Network network, long address) {
    ManagedSubnet subnet = ManagedSubnet.of(network);
    long next =
        tx.leases().firstFree(network.getId(), Math.max(address + 1, subnet.firstForNics()));
    return next <= subnet.lastForNics()
        ? next
        : tx.leases().firstFree(network.getId(), subnet.firstForNics());
  }

  private static void requireAvailable(Transaction tx, Network network, long address) {
    ManagedSubnet subnet = ManagedSubnet.of(network);
    if (address < subnet.firstForNics() || address > subnet.lastForNics()) {
      throw new DroverException(
          INVALID_REQUEST,
          "network '%s' does not give out %s; ask for an address from %s to %s"
              .formatted(
                  network.getName(),
                  Ipv4.numbered(address),
                  Ipv4.numbered(subnet.firstForNics()),
                  Ipv4.numbered(subnet.lastForNics())));
    }
    Optional<Lease> holder = tx.leases().ofAddress(network.getId(), address);
    if (holder.isPresent()) {
      throw new DroverException(
          RESOURCE_IN_USE,
          "VM '%s' has the address %s; choose another, or leave it out"
              .formatted(holder.get().vmName(), Ipv4.numbered(address)));
    }
  }
}
