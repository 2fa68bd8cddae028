/** Times a live migration through Drover against the bare VMM with shared disks. */
package dev.drover.bench.migration;
