/** {@code drover host}, and {@code gc} and {@code rebalance}, which work on all hosts. */
@NullMarked
package dev.drover.cli.host;

import org.jspecify.annotations.NullMarked;
