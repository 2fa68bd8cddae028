/**
 * {@code drover vm console} and {@code drover vm logs}. {@code ConsoleClient} is the console's
 * core, and works on plain streams; {@code ConsoleCommand} adds the terminal. Both commands follow
 * a guest through an {@code Attachment}, and show it on a {@code Screen}.
 */
@NullMarked
package dev.drover.cli.console;

import org.jspecify.annotations.NullMarked;
