/** Writes EROFS file systems, with no privileges and no knowledge of where the files come from. */
@NullMarked
package dev.drover.agent.images.erofs;

import org.jspecify.annotations.NullMarked;
