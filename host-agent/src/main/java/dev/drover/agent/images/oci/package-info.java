/** Reads OCI and Docker images, wherever they are kept, and makes VM images of them. */
@NullMarked
package dev.drover.agent.images.oci;

import org.jspecify.annotations.NullMarked;
