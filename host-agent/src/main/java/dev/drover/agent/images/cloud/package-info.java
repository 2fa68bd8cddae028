/** Turns cloud images into sparse raw disks. */
@NullMarked
package dev.drover.agent.images.cloud;

import org.jspecify.annotations.NullMarked;
