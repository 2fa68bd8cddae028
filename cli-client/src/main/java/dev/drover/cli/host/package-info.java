/** {@code drover host}. */
@NullMarked
package dev.drover.cli.host;

import org.jspecify.annotations.NullMarked;
