/** The {@code drover-agent} command, and the one place where its parts are wired together. */
@NullMarked
package dev.drover.agent;

import org.jspecify.annotations.NullMarked;
