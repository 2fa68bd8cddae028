/**
 * Everything that the user sees. Data goes to standard output and all else to standard error. Text
 * from a server or a guest is escaped here, so that it cannot drive the terminal.
 */
@NullMarked
package dev.drover.cli.output;

import org.jspecify.annotations.NullMarked;
