/** Managed networks, the MACs and addresses that NICs hold, and what hosts are told of them. */
@NullMarked
package dev.drover.control.networks;

import org.jspecify.annotations.NullMarked;
