/**
 * Drains hosts and evens out their load. Both are a stored list of moves, which {@code Mover} turns
 * into migrations; nothing in memory matters, so they go on after a restart.
 */
@NullMarked
package dev.drover.control.relocation;

import org.jspecify.annotations.NullMarked;
