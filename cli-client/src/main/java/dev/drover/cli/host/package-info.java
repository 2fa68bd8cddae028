/** {@code drover host}, and {@code drover gc}, which cleans up the hosts. */
@NullMarked
package dev.drover.cli.host;

import org.jspecify.annotations.NullMarked;
