/** Passes calls to the VMM of a VM, and what that VMM announces to the event log. */
@NullMarked
package dev.drover.control.machines;

import org.jspecify.annotations.NullMarked;
