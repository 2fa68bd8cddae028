/** What a VM is made of: the machine that an assignment means, and that machine's files. */
@NullMarked
package dev.drover.agent.provisioning;

import org.jspecify.annotations.NullMarked;
