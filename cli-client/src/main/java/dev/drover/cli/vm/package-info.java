/** {@code drover vm}, but for the console and the logs. */
@NullMarked
package dev.drover.cli.vm;

import org.jspecify.annotations.NullMarked;
