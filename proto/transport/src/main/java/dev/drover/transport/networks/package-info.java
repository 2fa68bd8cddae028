/** The addresses, names and limits of networks, on which the control plane and the hosts agree. */
@NullMarked
package dev.drover.transport.networks;

import org.jspecify.annotations.NullMarked;
