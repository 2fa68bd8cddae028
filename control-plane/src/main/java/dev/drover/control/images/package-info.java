/** The catalogue of images, and which hosts have their files. The files are never stored here. */
@NullMarked
package dev.drover.control.images;

import org.jspecify.annotations.NullMarked;
