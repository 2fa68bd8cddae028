/** Breaks each part of a cluster at each step of a migration: in one JVM, and as processes. */
package dev.drover.faults;
