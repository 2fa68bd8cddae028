/** Reads and writes the sparse files of an export, within its limits. */
@NullMarked
package dev.drover.agent.exports.files;

import org.jspecify.annotations.NullMarked;
