/** The block transfer that moves images and disks between hosts. */
@NullMarked
package dev.drover.transport.blocks;

import org.jspecify.annotations.NullMarked;
