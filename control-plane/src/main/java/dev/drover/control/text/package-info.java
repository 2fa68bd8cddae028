/** Makes what callers, hosts and guests have written safe to show in a message. */
@NullMarked
package dev.drover.control.text;

import org.jspecify.annotations.NullMarked;
