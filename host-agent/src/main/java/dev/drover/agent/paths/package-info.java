/** The paths of this host that requests may name, and the VMs that have them. */
@NullMarked
package dev.drover.agent.paths;

import org.jspecify.annotations.NullMarked;
