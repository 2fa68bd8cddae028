/** Serves any pty as a console, with no cluster and no VM. */
@NullMarked
package dev.drover.agent.pty;

import org.jspecify.annotations.NullMarked;
