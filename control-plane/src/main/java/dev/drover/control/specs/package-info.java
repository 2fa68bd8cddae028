/** What a VM may be, and what it may be changed to. Plain decisions: no I/O, clock or chance. */
@NullMarked
package dev.drover.control.specs;

import org.jspecify.annotations.NullMarked;
