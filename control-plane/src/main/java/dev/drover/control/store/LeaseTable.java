package dev.drover.control.store;

import java.util.List;
import java.util.Optional;

/** The MACs and addresses that are given out. Clients see them in specs, so they have no events. */
public final class LeaseTable {
  /**
   * What one NIC holds. On a host's bridge, {@code networkId} is empty and {@code address} zero.
   *
   * @param label the VM's name in DNS
   */
  public record Lease(
      String mac, String vmId, String vmName, String label, String networkId, long address) {}

  private final Session session;

  LeaseTable(Session session) {
    this.session = session;
  }

  public Optional<Lease> ofMac(String mac) {
    return where("mac = ?", mac).stream().findFirst();
  }

  public Optional<Lease> ofAddress(String networkId, long address) {
    return where("network_id = ? AND address = ?", networkId, address).stream().findFirst();
  }

  public List<Lease> withLabel(String networkId, String label) {
    return where("network_id = ? AND label = ?", networkId, label);
  }

  /** Returns the leases of a network by address, or with an empty id those on hosts' bridges. */
  public List<Lease> on(String networkId) {
    return where("network_id = ? ORDER BY address", networkId);
  }

  /** Returns the first few names of the VMs on a network. */
  public List<String> vmNamesOn(String networkId, int limit) {
    return session.strings(
        "SELECT DISTINCT vm_name FROM leases WHERE network_id = ? ORDER BY vm_name LIMIT ?",
        networkId,
        limit);
  }

  /** Returns the hosts on which a network's VMs are placed. */
  public List<String> hostIdsOn(String networkId) {
    return session.strings(
        "SELECT DISTINCT host_id FROM leases JOIN vms ON id = vm_id WHERE network_id = ? AND host_id <> ''",
        networkId);
  }

  /** Returns the lowest address from {@code start} on that has no lease, in the subnet or not. */
  public long firstFree(String networkId, long start) {
    if (ofAddress(networkId, start).isEmpty()) {
      return start;
    }
    return session.number(
        """
        SELECT address + 1 FROM leases a WHERE network_id = ? AND address >= ? AND NOT EXISTS
          (SELECT 1 FROM leases b WHERE b.network_id = a.network_id AND b.address = a.address + 1)
        ORDER BY address LIMIT 1
        """,
        networkId,
        start);
  }

  public void add(Lease lease) {
    session.execute(
        "INSERT INTO leases (mac, vm_id, vm_name, label, network_id, address) VALUES (?, ?, ?, ?, ?, ?)",
        lease.mac(),
        lease.vmId(),
        lease.vmName(),
        lease.label(),
        lease.networkId(),
        lease.address());
  }

  public void delete(String mac) {
    session.execute("DELETE FROM leases WHERE mac = ?", mac);
  }

  private List<Lease> where(String condition, Object... arguments) {
    String sql = "SELECT mac, vm_id, vm_name, label, network_id, address FROM leases WHERE ";
    return session
        .select(sql + condition, arguments)
        .map(
            (row, _) ->
                new Lease(
                    row.getString(1),
                    row.getString(2),
                    row.getString(3),
                    row.getString(4),
                    row.getString(5),
                    row.getLong(6)))
        .list();
  }
}
