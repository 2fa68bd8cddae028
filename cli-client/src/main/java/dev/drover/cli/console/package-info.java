/**
 * {@code drover vm console}. {@code ConsoleClient} is the core, and works on plain streams; {@code
 * ConsoleCommand} adds the terminal.
 */
@NullMarked
package dev.drover.cli.console;

import org.jspecify.annotations.NullMarked;
