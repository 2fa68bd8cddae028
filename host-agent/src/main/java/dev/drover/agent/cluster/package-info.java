/** The agent's membership of a cluster: joining, its certificate, and the Sync stream. */
@NullMarked
package dev.drover.agent.cluster;

import org.jspecify.annotations.NullMarked;
