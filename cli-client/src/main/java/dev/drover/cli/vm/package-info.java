/** {@code drover vm}, but for what acts on consoles, devices, snapshots and guest agents. */
@NullMarked
package dev.drover.cli.vm;

import org.jspecify.annotations.NullMarked;
