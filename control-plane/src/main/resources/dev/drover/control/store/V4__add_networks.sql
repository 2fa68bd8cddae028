CREATE TABLE networks (
  id      TEXT PRIMARY KEY,
  name    TEXT NOT NULL UNIQUE,
  created BIGINT NOT NULL,
  body    BYTEA NOT NULL -- drover.control.NetworkRecord
);

-- The MAC that each NIC holds, and its address if it is on a managed network.
CREATE TABLE leases (
  mac        TEXT PRIMARY KEY,
  vm_id      TEXT NOT NULL,
  vm_name    TEXT NOT NULL,
  label      TEXT NOT NULL, -- the VM's name in DNS
  network_id TEXT NOT NULL, -- empty on a host's bridge
  address    BIGINT NOT NULL -- zero on a host's bridge
);
CREATE INDEX leases_by_address ON leases (network_id, address);
CREATE INDEX leases_by_label ON leases (network_id, label);
CREATE UNIQUE INDEX leases_once ON leases (network_id, address) WHERE network_id <> '';
