/** This host: its settings, its data directory, and what it is able to run. */
@NullMarked
package dev.drover.agent.host;

import org.jspecify.annotations.NullMarked;
