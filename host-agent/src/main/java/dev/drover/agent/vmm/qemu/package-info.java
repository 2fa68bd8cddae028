/** The driver for QEMU, which also runs where there is no KVM. */
@NullMarked
package dev.drover.agent.vmm.qemu;

import org.jspecify.annotations.NullMarked;
