/**
 * How hosts join the cluster, stay in step with it over Sync, and are missed when they go silent.
 */
@NullMarked
package dev.drover.control.membership;

import org.jspecify.annotations.NullMarked;
