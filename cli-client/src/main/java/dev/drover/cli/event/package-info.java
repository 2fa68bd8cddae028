/** {@code drover events}. */
@NullMarked
package dev.drover.cli.event;

import org.jspecify.annotations.NullMarked;
