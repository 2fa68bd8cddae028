/** Resizes VMs that exist, and adds and removes their devices. */
@NullMarked
package dev.drover.control.changes;

import org.jspecify.annotations.NullMarked;
