/** Turns OCI layers into disks that overlayfs can stack, and finds the kernel in them. */
@NullMarked
package dev.drover.agent.images.layers;

import org.jspecify.annotations.NullMarked;
