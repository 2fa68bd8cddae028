/** Operations: how they begin and end, and how clients follow them. */
@NullMarked
package dev.drover.control.operations;

import org.jspecify.annotations.NullMarked;
