/** Processes, terminals and sockets at the level of system calls. */
@NullMarked
package dev.drover.agent.linux;

import org.jspecify.annotations.NullMarked;
