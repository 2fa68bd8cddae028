/** Serves what the control plane asks of a host's VMs beside their assignments. */
@NullMarked
package dev.drover.agent.machines;

import org.jspecify.annotations.NullMarked;
