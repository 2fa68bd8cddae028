/** {@code drover vm exec} and {@code drover vm cp}, which need the guest's agent. */
@NullMarked
package dev.drover.cli.guest;

import org.jspecify.annotations.NullMarked;
