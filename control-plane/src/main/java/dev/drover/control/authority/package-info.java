/** The cluster's certificate authority. */
@NullMarked
package dev.drover.control.authority;

import org.jspecify.annotations.NullMarked;
