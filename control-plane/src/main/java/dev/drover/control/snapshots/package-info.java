/**
 * The catalogue of snapshots, and how they are saved, started, copied, exported and imported. Their
 * files are blobs on the hosts, and are never stored here.
 */
@NullMarked
package dev.drover.control.snapshots;

import org.jspecify.annotations.NullMarked;
