-- Where an image was pulled from; empty if it was imported.
ALTER TABLE images ADD COLUMN source TEXT NOT NULL DEFAULT '';
CREATE INDEX images_by_source ON images (source);

-- The running operations that wait for a download.
CREATE TABLE pulls (
  operation_id TEXT PRIMARY KEY,
  body         BYTEA NOT NULL -- drover.control.PullRecord
);

-- The blobs that each VM needs. They outlast its image's, if that is pulled anew.
CREATE TABLE vm_files (
  vm_id  TEXT NOT NULL,
  digest TEXT NOT NULL,
  PRIMARY KEY (vm_id, digest)
);
CREATE INDEX vm_files_by_digest ON vm_files (digest);
INSERT INTO vm_files (vm_id, digest)
  SELECT vms.id, image_files.digest FROM vms JOIN image_files ON image_files.image_id = vms.image_id;

-- From when a discarded blob may be removed.
ALTER TABLE discarded_blobs ADD COLUMN due_time BIGINT NOT NULL DEFAULT 0;
