/**
 * Removes from the hosts what nothing needs. {@code BlobCollector} is the one way in which a blob
 * is removed, and {@code GarbageCollector} makes the rounds.
 */
@NullMarked
package dev.drover.control.garbage;

import org.jspecify.annotations.NullMarked;
