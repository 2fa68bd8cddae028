-- SQLite and PostgreSQL both run this text. Each `body` is a protobuf message; the other columns
-- repeat what queries need from it. `created` is the revision of a resource's first event, and
-- times are milliseconds since 1970.

CREATE TABLE cluster (
  last_epoch BIGINT NOT NULL
);
INSERT INTO cluster (last_epoch) VALUES (0);

CREATE TABLE hosts (
  id      TEXT PRIMARY KEY,
  name    TEXT NOT NULL UNIQUE,
  created BIGINT NOT NULL,
  body    BYTEA NOT NULL -- drover.v1.Host
);

CREATE TABLE images (
  id      TEXT PRIMARY KEY,
  name    TEXT NOT NULL UNIQUE,
  created BIGINT NOT NULL,
  body    BYTEA NOT NULL -- drover.v1.Image
);

CREATE TABLE vms (
  id       TEXT PRIMARY KEY,
  name     TEXT NOT NULL UNIQUE,
  created  BIGINT NOT NULL,
  host_id  TEXT NOT NULL, -- empty while the VM is pending
  image_id TEXT NOT NULL,
  body     BYTEA NOT NULL -- drover.control.VmRecord
);
CREATE INDEX vms_by_host ON vms (host_id, name);
CREATE INDEX vms_by_image ON vms (image_id, name);
CREATE INDEX vms_pending ON vms (created) WHERE host_id = '';

CREATE TABLE operations (
  id        TEXT PRIMARY KEY,
  name      TEXT NOT NULL UNIQUE,
  created   BIGINT NOT NULL UNIQUE,
  target_id TEXT NOT NULL,
  end_time  BIGINT NOT NULL, -- zero while it runs
  body      BYTEA NOT NULL -- drover.v1.Operation
);
CREATE INDEX operations_by_target ON operations (target_id, created);
CREATE INDEX operations_by_end ON operations (end_time, created);

CREATE TABLE migrations (
  operation_id TEXT PRIMARY KEY,
  vm_id        TEXT NOT NULL,
  body         BYTEA NOT NULL -- drover.control.MigrationRecord
);
CREATE INDEX migrations_by_vm ON migrations (vm_id);

CREATE TABLE events (
  revision BIGINT PRIMARY KEY,
  body     BYTEA NOT NULL -- drover.v1.Event
);

-- The blobs that each host has.
CREATE TABLE blobs (
  host_id TEXT NOT NULL,
  digest  TEXT NOT NULL,
  PRIMARY KEY (host_id, digest)
);
CREATE INDEX blobs_by_digest ON blobs (digest, host_id);

-- The blobs that each image needs.
CREATE TABLE image_files (
  image_id TEXT NOT NULL,
  digest   TEXT NOT NULL,
  PRIMARY KEY (image_id, digest)
);
CREATE INDEX image_files_by_digest ON image_files (digest);

-- Blobs whose last image was deleted, until the host that has them has removed them.
CREATE TABLE discarded_blobs (
  host_id TEXT NOT NULL,
  digest  TEXT NOT NULL,
  PRIMARY KEY (host_id, digest)
);

CREATE TABLE requests (
  id          TEXT PRIMARY KEY,
  fingerprint TEXT NOT NULL,
  time        BIGINT NOT NULL,
  body        BYTEA NOT NULL -- the response
);
CREATE INDEX requests_by_time ON requests (time);

CREATE TABLE join_tokens (
  id          TEXT PRIMARY KEY,
  expire_time BIGINT NOT NULL,
  host_id     TEXT NOT NULL, -- empty until the token is used
  key_digest  TEXT NOT NULL -- SHA-256 of the key that it was used for
);
