/** Times as the API carries them. */
@NullMarked
package dev.drover.transport.time;

import org.jspecify.annotations.NullMarked;
