/** The block transfer that moves images, snapshots and disks between hosts. */
@NullMarked
package dev.drover.transport.blocks;

import org.jspecify.annotations.NullMarked;
