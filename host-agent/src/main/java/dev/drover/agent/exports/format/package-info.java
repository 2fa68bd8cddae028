/** What an export's files are called, and what its snapshot.json says. */
@NullMarked
package dev.drover.agent.exports.format;

import org.jspecify.annotations.NullMarked;
