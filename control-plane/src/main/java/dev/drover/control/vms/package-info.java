/**
 * The life of a VM. A client's change becomes an order with the next generation, and its operation
 * ends when the host reports that generation. {@code Command}, {@code Holdings}, {@code VmRecords}
 * and {@code Narration} decide; the rest apply their decisions to the store.
 */
@NullMarked
package dev.drover.control.vms;

import org.jspecify.annotations.NullMarked;
