/** Talks to the qemu-guest-agent in a guest, and trusts nothing that it says. */
@NullMarked
package dev.drover.agent.guestagent;

import org.jspecify.annotations.NullMarked;
