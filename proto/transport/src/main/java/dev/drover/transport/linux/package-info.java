/** Calls into the C library, for what the JDK cannot do. */
@NullMarked
package dev.drover.transport.linux;

import org.jspecify.annotations.NullMarked;
