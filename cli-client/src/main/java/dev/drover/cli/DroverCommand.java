package dev.drover.cli;

import static java.util.Objects.requireNonNullElse;

import dev.drover.cli.console.ConsoleCommand;
import dev.drover.cli.console.LogsCommand;
import dev.drover.cli.dev.DevCommand;
import dev.drover.cli.device.DeviceCommand;
import dev.drover.cli.event.EventsCommand;
import dev.drover.cli.guest.CopyCommand;
import dev.drover.cli.guest.ExecCommand;
import dev.drover.cli.host.DrainCommand;
import dev.drover.cli.host.GcCommand;
import dev.drover.cli.host.HostCommand;
import dev.drover.cli.host.RebalanceCommand;
import dev.drover.cli.image.ImageCommand;
import dev.drover.cli.image.PullCommand;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.network.NetworkCommand;
import dev.drover.cli.operation.OperationCommand;
import dev.drover.cli.output.Stdio;
import dev.drover.cli.resume.CloneCommand;
import dev.drover.cli.resume.RestoreCommand;
import dev.drover.cli.snapshot.ExportCommand;
import dev.drover.cli.snapshot.ImportCommand;
import dev.drover.cli.snapshot.SnapshotCommand;
import dev.drover.cli.snapshot.SnapshotCopyCommand;
import dev.drover.cli.vm.CoreDumpCommand;
import dev.drover.cli.vm.CountersCommand;
import dev.drover.cli.vm.DebugCommand;
import dev.drover.cli.vm.InspectCommand;
import dev.drover.cli.vm.ListCommand;
import dev.drover.cli.vm.MigrateCommand;
import dev.drover.cli.vm.ResizeCommand;
import dev.drover.cli.vm.SignalCommand;
import dev.drover.cli.vm.StatusCommand;
import dev.drover.cli.vm.UpdateCommand;
import dev.drover.cli.vm.VmCommand;
import dev.drover.settings.Spelling;
import java.util.Optional;
import java.util.Set;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ExitCode;
import picocli.CommandLine.Help.Ansi;
import picocli.CommandLine.IVersionProvider;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.UnmatchedArgumentException;

/** The tree of commands, and how a failure anywhere in it becomes a message and an exit status. */
@Command(
    name = "drover",
    description = "Runs virtual machines across a fleet of Linux hosts, and moves them live.",
    scope = ScopeType.INHERIT,
    mixinStandardHelpOptions = true,
    versionProvider = DroverCommand.Version.class,
    abbreviateSynopsis = true,
    usageHelpWidth = 100,
    optionListHeading = "%nOptions:%n",
    commandListHeading = "%nCommands:%n",
    footerHeading = "%nExample:%n",
    footer = {"  drover dev up", "  drover vm run demo --name web", "  drover vm console web"})
final class DroverCommand {
  @Mixin private final Invocation invocation;

  private DroverCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  static CommandLine commandLine(Invocation invocation) {
    var root = new DroverCommand(invocation);
    Stdio stdio = invocation.stdio();
    CommandLine commandLine =
        new CommandLine(root)
            .addSubcommand(
                new CommandLine(new VmCommand(invocation))
                    .addSubcommand(new ListCommand(invocation))
                    .addSubcommand(new InspectCommand(invocation))
                    .addSubcommand(new StatusCommand(invocation))
                    .addSubcommand(new UpdateCommand(invocation))
                    .addSubcommand(new MigrateCommand(invocation))
                    .addSubcommand(new ResizeCommand(invocation))
                    .addSubcommand(DeviceCommand.commandLine(invocation))
                    .addSubcommand(new ConsoleCommand(invocation))
                    .addSubcommand(new LogsCommand(invocation))
                    .addSubcommand(new ExecCommand(invocation))
                    .addSubcommand(new CopyCommand(invocation))
                    .addSubcommand(new DebugCommand(invocation))
                    .addSubcommand(new CountersCommand(invocation))
                    .addSubcommand(new SignalCommand.Nmi(invocation))
                    .addSubcommand(new SignalCommand.PowerButton(invocation))
                    .addSubcommand(new CoreDumpCommand(invocation))
                    .addSubcommand(new CloneCommand(invocation))
                    .addSubcommand(new RestoreCommand(invocation)))
            .addSubcommand(
                new CommandLine(new HostCommand(invocation))
                    .addSubcommand(new DrainCommand(invocation)))
            .addSubcommand(new RebalanceCommand(invocation))
            .addSubcommand(new NetworkCommand(invocation))
            .addSubcommand(
                new CommandLine(new ImageCommand(invocation))
                    .addSubcommand(new PullCommand(invocation)))
            .addSubcommand(
                new CommandLine(new SnapshotCommand(invocation))
                    .addSubcommand(new ExportCommand(invocation))
                    .addSubcommand(new ImportCommand(invocation))
                    .addSubcommand(new SnapshotCopyCommand(invocation)))
            .addSubcommand(new GcCommand(invocation))
            .addSubcommand(new OperationCommand(invocation))
            .addSubcommand(new EventsCommand(invocation))
            .addSubcommand(new DevCommand(invocation))
            .setExpandAtFiles(false)
            .setOverwrittenOptionsAllowed(true)
            .setOut(stdio.helpWriter())
            .setColorScheme(
                CommandLine.Help.defaultColorScheme(
                    stdio.colours(Stdio.Stream.OUT) ? Ansi.ON : Ansi.OFF))
            .setParameterExceptionHandler((failure, _) -> root.wrongUsage(failure))
            .setExecutionExceptionHandler((failure, _, _) -> root.failed(failure));
    Converters.register(commandLine);
    return commandLine;
  }

  private int failed(Exception failure) {
    if (!invocation.stdio().isReaderGone()) {
      invocation.stdio().error(invocation.explain(failure));
    }
    return ExitCode.SOFTWARE;
  }

  private int wrongUsage(ParameterException failure) {
    CommandSpec command = failure.getCommandLine().getCommandSpec();
    String problem = String.valueOf(failure.getMessage());
    if (failure instanceof UnmatchedArgumentException unmatched) {
      problem = unexpected(unmatched.getUnmatched().getFirst(), command);
    } else if (problem.equals("Missing required subcommand")) {
      problem = "name a command: " + String.join(", ", command.subcommands().keySet());
    }
    invocation.stdio().error(problem);
    invocation.stdio().notice("See '%s --help'.".formatted(command.qualifiedName()));
    return ExitCode.USAGE;
  }

  private static String unexpected(String word, CommandSpec command) {
    boolean option = word.startsWith("-");
    Set<String> known = option ? command.optionsMap().keySet() : command.subcommands().keySet();
    if (known.isEmpty()) {
      return "unexpected argument '%s'".formatted(word);
    }
    Optional<String> nearest = Spelling.nearest(word.replaceFirst("=.*", ""), known);
    return "unknown %s '%s'%s"
        .formatted(
            option ? "option" : "command",
            word,
            nearest.map("; did you mean '%s'?"::formatted).orElse(""));
  }

  static final class Version implements IVersionProvider {
    @Override
    public String[] getVersion() {
      String version = DroverCommand.class.getPackage().getImplementationVersion();
      return new String[] {"drover " + requireNonNullElse(version, "(not packaged)")};
    }
  }
}
