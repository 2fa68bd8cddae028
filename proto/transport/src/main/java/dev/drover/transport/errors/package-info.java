/** The one error type, and its mapping to and from gRPC statuses. */
@NullMarked
package dev.drover.transport.errors;

import org.jspecify.annotations.NullMarked;
