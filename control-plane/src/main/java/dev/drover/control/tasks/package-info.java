/** Background work on virtual threads, and the signal that wakes it. */
@NullMarked
package dev.drover.control.tasks;

import org.jspecify.annotations.NullMarked;
