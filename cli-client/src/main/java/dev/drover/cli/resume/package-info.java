/**
 * {@code drover vm clone} and {@code vm restore}: starting a snapshot, or an export's directory.
 */
@NullMarked
package dev.drover.cli.resume;

import org.jspecify.annotations.NullMarked;
