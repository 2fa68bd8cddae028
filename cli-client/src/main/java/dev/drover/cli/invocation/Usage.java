package dev.drover.cli.invocation;

import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;

/** The checks of a command line that picocli cannot make. A failure is exit status 2. */
public final class Usage {
  private Usage() {}

  public static void refuseIf(CommandSpec command, boolean wrong, String message) {
    if (wrong) {
      throw new ParameterException(command.commandLine(), message);
    }
  }

  /** On the wire zero means the default, which is not what someone who typed it asked for. */
  public static void requirePositive(CommandSpec command, String option, long value) {
    refuseIf(command, value <= 0, option + " must be more than 0; leave it out for the default");
  }
}
