/** {@code drover operation}, and the waiting that every slow command shares. */
@NullMarked
package dev.drover.cli.operation;

import org.jspecify.annotations.NullMarked;
