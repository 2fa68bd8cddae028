/** Chooses a host for a VM. Plain decisions over an index in memory: no I/O, clock or chance. */
@NullMarked
package dev.drover.control.scheduling;

import org.jspecify.annotations.NullMarked;
