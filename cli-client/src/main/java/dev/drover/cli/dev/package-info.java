/**
 * {@code drover dev}: a cluster of real processes in one directory, on loopback. It is made with
 * the commands and calls that an operator would use.
 */
@NullMarked
package dev.drover.cli.dev;

import org.jspecify.annotations.NullMarked;
