/**
 * {@code drover}, the command line. It parses, calls and prints; every decision is the server's.
 *
 * <p>Each noun has a package of commands. They reach the cluster through {@code connection}, the
 * user through {@code output}, and both by way of one {@code Invocation}.
 */
@NullMarked
package dev.drover.cli;

import org.jspecify.annotations.NullMarked;
