package dev.drover.transport.blocks;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** The blobs of one host, as a transfer sees them. Any of them may be deleted at any moment. */
public interface BlobShelf {
  /** Returns the blobs, the newest first. */
  List<BlobDigest> blobs() throws IOException;

  Path path(BlobDigest digest);

  Manifest manifest(BlobDigest digest) throws IOException;

  /** Returns a directory for nameless files. */
  Path scratch();
}
