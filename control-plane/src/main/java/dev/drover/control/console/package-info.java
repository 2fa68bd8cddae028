/** Relays a viewer to the console of a VM, on whichever host the VM is. */
@NullMarked
package dev.drover.control.console;

import org.jspecify.annotations.NullMarked;
