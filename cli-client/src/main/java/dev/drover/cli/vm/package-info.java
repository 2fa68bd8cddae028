/** {@code drover vm}, but for the console. */
@NullMarked
package dev.drover.cli.vm;

import org.jspecify.annotations.NullMarked;
