package dev.drover.agent;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.drover.agent.cluster.Joining;
import dev.drover.agent.cluster.Membership;
import dev.drover.agent.host.AgentSettings;
import dev.drover.agent.host.DataDirectory;
import dev.drover.agent.host.Doctor;
import dev.drover.agent.host.Finding;
import dev.drover.agent.host.HostAbilities;
import dev.drover.agent.pty.ServePtyCommand;
import dev.drover.agent.vm.RunDirectory;
import dev.drover.settings.SettingsException;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.JoinInvitation;
import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.Spec;

/** The {@code drover-agent} command. It exits with 0 when done, 1 on failure, 2 on wrong usage. */
@Command(
    name = "drover-agent",
    description = "Runs the VMs of one host of a Drover cluster.",
    footer = {"", "Example:", "  drover-agent join \"$TOKEN\" && drover-agent serve"},
    mixinStandardHelpOptions = true,
    versionProvider = Main.Version.class,
    scope = ScopeType.INHERIT,
    subcommands = ServePtyCommand.class)
public final class Main {
  @Spec private @Nullable CommandSpec spec;

  @Option(
      names = "--config",
      paramLabel = "FILE",
      scope = ScopeType.INHERIT,
      description = "The settings file (default: /etc/drover/agent.yaml, if it exists).")
  private @Nullable Path config;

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

  static String version() {
    return requireNonNullElse(Main.class.getPackage().getImplementationVersion(), "(not packaged)");
  }

  @Command(
      description = "Joins a cluster. A host that joins again keeps its id and its VMs.",
      footer = {"", "Example:", "  drover-agent join \"$(drover host token)\""})
  void join(
      @Parameters(paramLabel = "TOKEN", description = "From `drover host token`.") String token)
      throws IOException {
    AgentSettings settings = AgentSettings.load(config);
    var data = new DataDirectory(settings.dataDirOrDefault());
    // A host that could not serve must not join.
    var _ = new RunDirectory(settings.runDirOrDefault());
    JoinInvitation invitation = JoinInvitation.parse(token);
    try (var _ = data.lock()) {
      String name = settings.nameOrDefault();
      Membership membership =
          Joining.join(invitation, name, data.identity(), TimeScale.fromEnvironment());
      out()
          .printf(
              "Joined as %s (%s). Start the agent with `drover-agent serve`.%n",
              name, membership.hostId());
    }
  }

  @Command(
      description = "Runs the agent. Its guests run on when it stops.",
      footer = {"", "Example:", "  drover-agent serve --config agent.yaml"})
  void serve() throws IOException, InterruptedException {
    try (var agent = new Agent(AgentSettings.load(config), TimeScale.fromEnvironment())) {
      agent.serve();
    }
  }

  @Command(
      name = "stop-guests",
      description =
          "Powers off the guests of an agent that is not running, as before the host shuts down. Their restart policies bring them back.",
      footer = {"", "Example:", "  drover-agent stop-guests && poweroff"})
  void stopGuests() throws IOException, InterruptedException {
    AgentSettings settings = AgentSettings.load(config);
    if (Files.exists(new DataDirectory(settings.dataDirOrDefault()).vms())) {
      try (var agent = new Agent(settings, TimeScale.fromEnvironment())) {
        agent.shutDownGuests();
      }
    }
  }

  @Command(
      description =
          "Says what this host can and cannot do, and how to fix it. Exits with 1 if it can run no VM.",
      footer = {"", "Example:", "  drover-agent doctor"})
  int doctor() throws IOException, InterruptedException {
    AgentSettings settings = AgentSettings.load(config);
    int status = CommandLine.ExitCode.OK;
    for (Doctor.Check check :
        Doctor.examine(settings, HostAbilities.probe(settings, TimeScale.fromEnvironment()))) {
      Finding finding = check.finding();
      out()
          .printf(
              "%-5s %-17s %s%n",
              finding.isGood() ? "ok" : check.vital() ? "FAIL" : "no",
              check.subject(),
              finding.detail());
      if (!finding.isGood()) {
        out().printf("%-23s fix: %s%n", "", finding.fix());
        status = check.vital() ? CommandLine.ExitCode.SOFTWARE : status;
      }
    }
    return status;
  }

  private PrintWriter out() {
    return requireNonNull(spec).commandLine().getOut();
  }

  private static int explainUsage(ParameterException mistake) {
    CommandLine command = mistake.getCommandLine();
    command
        .getErr()
        .printf(
            "drover-agent: %s; see '%s --help'%n",
            mistake.getMessage(), command.getCommandSpec().qualifiedName());
    return CommandLine.ExitCode.USAGE;
  }

  private static int explainFailure(Exception failure, CommandLine command) {
    Exception told = failure instanceof SettingsException ? failure : DroverException.from(failure);
    command.getErr().println("drover-agent: " + told.getMessage());
    return CommandLine.ExitCode.SOFTWARE;
  }

  static final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      return new String[] {"drover-agent " + version()};
    }
  }
}
