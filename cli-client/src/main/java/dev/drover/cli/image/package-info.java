/** {@code drover image}, and the upload of an image's files. */
@NullMarked
package dev.drover.cli.image;

import org.jspecify.annotations.NullMarked;
