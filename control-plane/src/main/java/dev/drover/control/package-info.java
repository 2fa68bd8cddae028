/** The {@code drover-control} program: its commands, its settings, and the wiring of its parts. */
@NullMarked
package dev.drover.control;

import org.jspecify.annotations.NullMarked;
