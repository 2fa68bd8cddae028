/** Exports snapshots from the blob store, and imports them into it. */
@NullMarked
package dev.drover.agent.exports;

import org.jspecify.annotations.NullMarked;
