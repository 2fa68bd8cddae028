/** Streams this machine's files to and from the cluster, in constant memory. */
@NullMarked
package dev.drover.cli.files;

import org.jspecify.annotations.NullMarked;
