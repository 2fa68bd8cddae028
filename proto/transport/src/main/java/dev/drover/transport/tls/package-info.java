/** Who is who in a cluster, and the mTLS channels and servers that prove it. */
@NullMarked
package dev.drover.transport.tls;

import org.jspecify.annotations.NullMarked;
