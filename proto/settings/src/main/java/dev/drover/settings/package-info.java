/**
 * The text that all three programs accept: strict YAML files, sizes, durations and addresses.
 *
 * <p>A {@code parse} method rejects text with an {@link IllegalArgumentException} whose message
 * shows a correct example. Its caller adds where the text came from.
 */
@NullMarked
package dev.drover.settings;

import org.jspecify.annotations.NullMarked;
