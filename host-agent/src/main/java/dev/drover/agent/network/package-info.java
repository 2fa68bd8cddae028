/** This host's taps, bridges, tunnels and rules, and the servers of its managed networks. */
@NullMarked
package dev.drover.agent.network;

import org.jspecify.annotations.NullMarked;
