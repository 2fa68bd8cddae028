/** What console output means to the terminal that shows it. */
@NullMarked
package dev.drover.transport.terminal;

import org.jspecify.annotations.NullMarked;
