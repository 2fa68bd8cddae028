/**
 * Decides which devices, rules and server settings a host's NICs need. Whatever reaches a command
 * or a file has been parsed into one of these types.
 */
@NullMarked
package dev.drover.agent.network.plan;

import org.jspecify.annotations.NullMarked;
