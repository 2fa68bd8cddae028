/** Blocking, flow-controlled gRPC calls, for code that runs on virtual threads. */
@NullMarked
package dev.drover.transport.streams;

import org.jspecify.annotations.NullMarked;
