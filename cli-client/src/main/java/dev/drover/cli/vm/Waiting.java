package dev.drover.cli.vm;

import picocli.CommandLine.Option;

/** The option of every command that starts an operation. */
final class Waiting {
  @Option(names = "--no-wait", description = "Print the operation instead of waiting for it.")
  boolean skipped;
}
