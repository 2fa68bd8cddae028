/** Consoles for WebSocket clients and browsers, the same from every program that has any. */
@NullMarked
package dev.drover.websocket;

import org.jspecify.annotations.NullMarked;
