/** The way from this agent to another. */
@NullMarked
package dev.drover.agent.peers;

import org.jspecify.annotations.NullMarked;
