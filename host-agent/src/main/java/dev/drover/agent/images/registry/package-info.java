/** A client for the pulling half of the OCI distribution protocol. */
@NullMarked
package dev.drover.agent.images.registry;

import org.jspecify.annotations.NullMarked;
