/** {@code drover snapshot}: saving, listing, copying, exporting and importing snapshots. */
@NullMarked
package dev.drover.cli.snapshot;

import org.jspecify.annotations.NullMarked;
