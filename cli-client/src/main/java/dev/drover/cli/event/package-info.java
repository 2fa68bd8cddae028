/** {@code drover events}, and the watches that other commands share. */
@NullMarked
package dev.drover.cli.event;

import org.jspecify.annotations.NullMarked;
