/** Serves the consoles of this host's VMs over gRPC. */
@NullMarked
package dev.drover.agent.attach;

import org.jspecify.annotations.NullMarked;
