/** {@code drover vm device}. */
@NullMarked
package dev.drover.cli.device;

import org.jspecify.annotations.NullMarked;
