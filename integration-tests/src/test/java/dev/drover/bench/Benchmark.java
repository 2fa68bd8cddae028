package dev.drover.bench;

import java.util.List;

/** Measures one side of Drover against what the machine does without it. */
public interface Benchmark {
  String name();

  /** Says exactly what is measured, and what stands in for what. */
  String method();

  /** Sets up, measures, and leaves nothing behind. */
  List<Comparison> run() throws Exception;
}
