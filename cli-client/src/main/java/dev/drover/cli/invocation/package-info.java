/** What every command of one run shares: the global options, the streams and the cluster. */
@NullMarked
package dev.drover.cli.invocation;

import org.jspecify.annotations.NullMarked;
