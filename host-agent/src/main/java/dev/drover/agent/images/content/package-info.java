/** What every step of a conversion needs: hashes, formats, limits and a place for its files. */
@NullMarked
package dev.drover.agent.images.content;

import org.jspecify.annotations.NullMarked;
