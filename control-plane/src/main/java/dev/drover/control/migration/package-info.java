/**
 * Coordinates live migrations. The agents move the VM by themselves; this package reserves room,
 * starts them, learns the source's outcome, and acts on it whatever crashes in between.
 */
@NullMarked
package dev.drover.control.migration;

import org.jspecify.annotations.NullMarked;
