/** The directories of a host that exports may be written to and read from. */
@NullMarked
package dev.drover.agent.exports.directories;

import org.jspecify.annotations.NullMarked;
