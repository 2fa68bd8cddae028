/** What the agent needs from a virtual machine monitor, whichever it is. */
@NullMarked
package dev.drover.agent.vmm;

import org.jspecify.annotations.NullMarked;
