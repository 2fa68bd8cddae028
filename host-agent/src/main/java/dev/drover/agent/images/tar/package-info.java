/** Reads tar streams byte for byte. */
@NullMarked
package dev.drover.agent.images.tar;

import org.jspecify.annotations.NullMarked;
