/** Translates between a WebSocket's messages and those of an {@code Attach} call. */
@NullMarked
package dev.drover.websocket.binding;

import org.jspecify.annotations.NullMarked;
