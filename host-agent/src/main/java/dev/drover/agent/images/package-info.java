/**
 * Gets images from registries, web servers and uploads, and converts them to files that a VM boots.
 */
@NullMarked
package dev.drover.agent.images;

import org.jspecify.annotations.NullMarked;
