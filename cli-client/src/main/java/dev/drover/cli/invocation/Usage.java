package dev.drover.cli.invocation;

import java.util.function.Supplier;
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

  /** Returns what {@code parser} makes of the text given for {@code subject}, or refuses that. */
  public static <T> T parse(CommandSpec command, String subject, Supplier<T> parser) {
    try {
      return parser.get();
    } catch (IllegalArgumentException e) {
      throw new ParameterException(command.commandLine(), subject + ": " + e.getMessage(), e);
    }
  }

  /** On the wire zero means the default, which is not what someone who typed it asked for. */
  public static void requirePositive(CommandSpec command, String option, long value) {
    refuseIf(command, value <= 0, option + " must be more than 0; leave it out for the default");
  }
}
