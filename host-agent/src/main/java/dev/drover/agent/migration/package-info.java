/** Carries a running VM, with its disks and consoles, from one agent to another. */
@NullMarked
package dev.drover.agent.migration;

import org.jspecify.annotations.NullMarked;
