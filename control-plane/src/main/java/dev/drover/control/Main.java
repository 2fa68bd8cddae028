package dev.drover.control;

import static java.util.Objects.requireNonNullElse;

import dev.drover.settings.SettingsException;
import dev.drover.transport.errors.DroverException;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;

/**
 * The {@code drover-control} command. It exits with 0 when done, 1 on failure, 2 on wrong usage.
 */
@Command(
    name = "drover-control",
    description = "Runs the control plane of a Drover cluster.",
    footer = {"", "Example:", "  drover-control init && drover-control serve"},
    mixinStandardHelpOptions = true,
    versionProvider = Main.Version.class,
    scope = ScopeType.INHERIT,
    subcommands = {InitCommand.class, ServeCommand.class})
public final class Main {
  private Main() {}

  public static void main(String[] arguments) {
    System.exit(commandLine().execute(arguments));
  }

  static CommandLine commandLine() {
    return new CommandLine(new Main())
        .setExpandAtFiles(false)
        .setParameterExceptionHandler((mistake, _) -> explainUsage(mistake))
        .setExecutionExceptionHandler((failure, command, _) -> explainFailure(failure, command));
  }

  private static int explainUsage(ParameterException mistake) {
    CommandLine command = mistake.getCommandLine();
    String name = command.getCommandSpec().qualifiedName();
    command.getErr().printf("drover-control: %s; see '%s --help'%n", mistake.getMessage(), name);
    return CommandLine.ExitCode.USAGE;
  }

  private static int explainFailure(Exception failure, CommandLine command) {
    Exception told = failure instanceof SettingsException ? failure : DroverException.from(failure);
    command.getErr().println("drover-control: " + told.getMessage());
    return CommandLine.ExitCode.SOFTWARE;
  }

  static final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      String version = Main.class.getPackage().getImplementationVersion();
      return new String[] {"drover-control " + requireNonNullElse(version, "(not packaged)")};
    }
  }
}
