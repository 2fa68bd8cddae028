/** Runs programs and copies files in guests, one guest agent command at a time. */
@NullMarked
package dev.drover.control.guest;

import org.jspecify.annotations.NullMarked;
