package dev.drover.cli.host;

import static com.google.protobuf.util.Durations.fromMillis;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Details;
import dev.drover.cli.output.Text;
import dev.drover.settings.Choices;
import dev.drover.v1.CordonHostRequest;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.GetHostRequest;
import dev.drover.v1.Host;
import dev.drover.v1.JoinToken;
import dev.drover.v1.LabelHostRequest;
import dev.drover.v1.ListHostsRequest;
import dev.drover.v1.ListHostsResponse;
import dev.drover.v1.UncordonHostRequest;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover host}. */
@Command(
    name = "host",
    description = "Show, label and drain hosts, and let new ones join.",
    footer = "  drover host ls")
public final class HostCommand {
  static final String REFERENCE = "A host's name, id or id prefix.";

  private static final List<Column<Host>> COLUMNS =
      List.of(
          new Column<>("NAME", Host::getName),
          new Column<>("ID", Host::getId),
          new Column<>("STATE", host -> host.getState() + (host.getCordoned() ? ",CORDONED" : "")),
          new Column<>("ADDRESS", Host::getAddress),
          new Column<>(
              "DRIVER", host -> host.getDriverValue() == 0 ? "" : Choices.format(host.getDriver())),
          new Column<>("VMS", Host::getVmCount),
          new Column<>(
              "CPUS", host -> host.getAllocated().getCpus() + "/" + host.getCapacity().getCpus()),
          new Column<>(
              "MEMORY",
              host ->
                  Text.size(host.getAllocated().getMemoryBytes())
                      + "/"
                      + Text.size(host.getCapacity().getMemoryBytes())));

  private final Invocation invocation;

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public HostCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "ls",
      aliases = "list",
      description = "List hosts, with the room that is taken on each.",
      footer = "  drover host ls --selector zone=a")
  void list(
      @Option(
              names = {"-l", "--selector"},
              paramLabel = "KEY=VALUE",
              description = "Only hosts with this label; repeatable.")
          @Nullable Map<String, String> selector) {
    var request = ListHostsRequest.newBuilder().setPageSize(Pages.SIZE);
    if (selector != null) {
      request.putAllSelector(selector);
    }
    List<Host> hosts =
        Pages.all(
            token -> invocation.cluster().hosts().listHosts(request.setPageToken(token).build()),
            ListHostsResponse::getHostsList,
            ListHostsResponse::getNextPageToken);
    invocation.printer().table(hosts, COLUMNS);
  }

  @Command(
      name = "inspect",
      aliases = "get",
      description = "Show all that is known of hosts.",
      footer = "  drover host inspect host-1")
  int inspect(
      @Parameters(paramLabel = "HOST", arity = "1..*", description = REFERENCE)
          List<String> hosts) {
    return invocation.forEach(
        hosts,
        host ->
            invocation.cluster().hosts().getHost(GetHostRequest.newBuilder().setHost(host).build()),
        Details::of);
  }

  @Command(
      name = "cordon",
      description = "Keep further VMs off hosts. Those that they have stay.",
      footer = "  drover host cordon host-1")
  int cordon(
      @Parameters(paramLabel = "HOST", arity = "1..*", description = REFERENCE)
          List<String> hosts) {
    return invocation.forEach(
        hosts,
        host -> {
          var request =
              CordonHostRequest.newBuilder().setHost(host).setRequestId(Cluster.newRequestId());
          return invocation.cluster().hosts().cordonHost(request.build());
        },
        Host::getName);
  }

  @Command(
      name = "uncordon",
      description = "Let VMs onto hosts again.",
      footer = "  drover host uncordon host-1")
  int uncordon(
      @Parameters(paramLabel = "HOST", arity = "1..*", description = REFERENCE)
          List<String> hosts) {
    return invocation.forEach(
        hosts,
        host -> {
          var request =
              UncordonHostRequest.newBuilder().setHost(host).setRequestId(Cluster.newRequestId());
          return invocation.cluster().hosts().uncordonHost(request.build());
        },
        Host::getName);
  }

  @Command(
      name = "label",
      description = "Give a host labels, which outlast and hide those in its agent's settings.",
      footer = "  drover host label host-1 rack=r1 --remove spare")
  int label(
      @Parameters(index = "0", paramLabel = "HOST", description = REFERENCE) String host,
      @Parameters(
              index = "1..*",
              arity = "0..*",
              paramLabel = "KEY=VALUE",
              description = "A label to add or replace.")
          @Nullable Map<String, String> labels,
      @Option(
              names = "--remove",
              paramLabel = "KEY",
              description = "A label to remove; repeatable.")
          @Nullable List<String> removed) {
    Usage.refuseIf(
        requireNonNull(command.subcommands().get("label")).getCommandSpec(),
        labels == null && removed == null,
        "give a label as KEY=VALUE, or --remove KEY");
    var request =
        LabelHostRequest.newBuilder()
            .setHost(host)
            .setRequestId(Cluster.newRequestId())
            .putAllLabels(requireNonNullElse(labels, Map.of()))
            .addAllRemoveLabels(requireNonNullElse(removed, List.of()))
            .build();
    return invocation.forEach(
        List.of(host), _ -> invocation.cluster().hosts().labelHost(request), Host::getName);
  }

  @Command(
      name = "token",
      description = "Issue a token with which one host can join, once.",
      footer = "  drover host token --ttl 10m")
  void token(
      @Option(
              names = "--ttl",
              paramLabel = "DURATION",
              description = "How long it is valid. Default: 1h.")
          @Nullable Duration ttl) {
    var request = CreateJoinTokenRequest.newBuilder();
    if (ttl != null) {
      request.setTtl(fromMillis(ttl.toMillis()));
    }
    JoinToken token = invocation.cluster().hosts().createJoinToken(request.build());
    invocation.printer().one(token, JoinToken::getToken);
    invocation
        .stdio()
        .notice(
            "Before %s, run on the new host: drover-agent join TOKEN"
                .formatted(Text.time(token.getExpireTime())));
  }
}
