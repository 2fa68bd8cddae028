/** A small HTTP and WebSocket server, whose handlers block. It knows nothing of consoles. */
@NullMarked
package dev.drover.websocket.http;

import org.jspecify.annotations.NullMarked;
