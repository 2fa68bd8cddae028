/** Finds the cluster, calls it, and says what went wrong when it cannot be reached. */
@NullMarked
package dev.drover.cli.connection;

import org.jspecify.annotations.NullMarked;
