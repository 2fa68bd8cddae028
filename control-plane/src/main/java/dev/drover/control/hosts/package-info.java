/**
 * The control plane's hold on its hosts: their records and room, their streams, and calls to them.
 */
@NullMarked
package dev.drover.control.hosts;

import org.jspecify.annotations.NullMarked;
