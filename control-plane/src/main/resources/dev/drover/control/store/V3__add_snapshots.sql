CREATE TABLE snapshots (
  id      TEXT PRIMARY KEY,
  name    TEXT NOT NULL UNIQUE,
  created BIGINT NOT NULL,
  body    BYTEA NOT NULL -- drover.control.SnapshotRecord
);

-- The snapshots that were imported only to be cloned or restored.
CREATE TABLE staged_snapshots (
  id          TEXT PRIMARY KEY,
  expire_time BIGINT NOT NULL,
  body        BYTEA NOT NULL -- drover.control.SnapshotRecord
);

-- The blobs that each snapshot needs, staged or not: its own, and those of its base.
CREATE TABLE snapshot_files (
  snapshot_id TEXT NOT NULL,
  digest      TEXT NOT NULL, -- empty for a base whose digests are not known yet
  PRIMARY KEY (snapshot_id, digest)
);
CREATE INDEX snapshot_files_by_digest ON snapshot_files (digest);

-- The running operations that copy a snapshot to a host.
CREATE TABLE copies (
  operation_id TEXT PRIMARY KEY,
  body         BYTEA NOT NULL -- drover.control.CopyRecord
);
