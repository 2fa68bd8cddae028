/** {@code drover image}: uploading, pulling and listing images. */
@NullMarked
package dev.drover.cli.image;

import org.jspecify.annotations.NullMarked;
