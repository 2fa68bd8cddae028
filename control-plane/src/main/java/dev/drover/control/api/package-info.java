/**
 * The gRPC services. They check, translate and page, and leave every decision to other packages.
 */
@NullMarked
package dev.drover.control.api;

import org.jspecify.annotations.NullMarked;
