/** Times a boot through Drover against the bare VMM, and a large disk against a small one. */
package dev.drover.bench.boot;
