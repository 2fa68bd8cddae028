/** A VM's files on their way into the blob store as a snapshot, and out of it again. */
@NullMarked
package dev.drover.agent.snapshots;

import org.jspecify.annotations.NullMarked;
