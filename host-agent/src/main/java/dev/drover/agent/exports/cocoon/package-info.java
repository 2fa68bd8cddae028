/** Turns the exports of cocoon into snapshots that boot from their disks. */
@NullMarked
package dev.drover.agent.exports.cocoon;

import org.jspecify.annotations.NullMarked;
