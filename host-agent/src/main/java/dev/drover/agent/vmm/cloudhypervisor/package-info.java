/** The driver for Cloud Hypervisor v53. */
@NullMarked
package dev.drover.agent.vmm.cloudhypervisor;

import org.jspecify.annotations.NullMarked;
