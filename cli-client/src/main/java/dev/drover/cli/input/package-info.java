/** Reads the small files that a command is given. */
@NullMarked
package dev.drover.cli.input;

import org.jspecify.annotations.NullMarked;
