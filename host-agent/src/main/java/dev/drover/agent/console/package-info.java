/** The hub that owns each console: its history, its log, its viewers and its input. */
@NullMarked
package dev.drover.agent.console;

import org.jspecify.annotations.NullMarked;
