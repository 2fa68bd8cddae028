package dev.drover.control.pulls;

import dev.drover.control.records.PullRecord;
import dev.drover.v1.Image;
import dev.drover.v1.PullOptions;

/**
 * An operation that waits for a download.
 *
 * @param options the stored options, with the credentials that only memory holds
 */
record Waiter(PullRecord pull, PullOptions options) {
  /** Returns whether an image is known to have the checksum, if {@code options} demand one. */
  static boolean proves(Image image, PullOptions options) {
    // Only a cloud image's source digest is the hash of a file.
    return options.getChecksum().isEmpty()
        || (image.getKind() == Image.Kind.CLOUD
            && image.getSourceDigest().equals(options.getChecksum()));
  }

  String operationId() {
    return pull.getOperationId();
  }

  String source() {
    return pull.getSource();
  }

  /** An image will do whoever's credentials fetched it, but not unless it was checked as asked. */
  boolean sharesSuccessOf(Waiter leader) {
    return options.getChecksum().isEmpty()
        || options.getChecksum().equals(leader.options.getChecksum());
  }

  /** Any difference may be the cause of a failure, and so earns a download of its own. */
  boolean sharesFailureOf(Waiter leader) {
    return options.equals(leader.options);
  }

  /** Leaves the credentials out. */
  @Override
  public String toString() {
    return operationId();
  }
}
