package dev.drover.cli.output;

/** How data is printed. */
public enum Format {
  TABLE,
  JSON,
  YAML
}
