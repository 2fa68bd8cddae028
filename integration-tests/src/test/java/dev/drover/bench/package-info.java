/**
 * What {@code deploy/bench} runs. A {@code Benchmark} measures the built programs in rounds, each
 * beside its baseline; to add one, give it a package and list it in {@code Bench}.
 */
package dev.drover.bench;
