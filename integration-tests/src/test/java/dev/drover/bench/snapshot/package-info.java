/** The benchmark of snapshots. */
package dev.drover.bench.snapshot;
