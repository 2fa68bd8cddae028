/** The VMs of this host: their records, their lifecycle, and who has custody of them. */
@NullMarked
package dev.drover.agent.vm;

import org.jspecify.annotations.NullMarked;
