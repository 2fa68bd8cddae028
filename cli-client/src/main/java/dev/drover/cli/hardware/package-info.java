/** Reads how a VM is to be built, and its devices, as they are written on the command line. */
@NullMarked
package dev.drover.cli.hardware;

import org.jspecify.annotations.NullMarked;
