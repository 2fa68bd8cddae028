/** The host's store of immutable files by digest, and their transfer between hosts. */
@NullMarked
package dev.drover.agent.blobs;

import org.jspecify.annotations.NullMarked;
