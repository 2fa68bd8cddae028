/** Who may open which console: tokens, client certificates, and the anonymous exception. */
@NullMarked
package dev.drover.websocket.access;

import org.jspecify.annotations.NullMarked;
