/** {@code drover network}. */
@NullMarked
package dev.drover.cli.network;

import org.jspecify.annotations.NullMarked;
