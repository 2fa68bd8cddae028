/** Files that stay sparse, and changes to files that survive a crash. */
@NullMarked
package dev.drover.transport.files;

import org.jspecify.annotations.NullMarked;
