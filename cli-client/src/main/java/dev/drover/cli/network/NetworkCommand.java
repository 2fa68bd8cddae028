package dev.drover.cli.network;

import static dev.drover.cli.connection.Cluster.newRequestId;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.invocation.Usage;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Details;
import dev.drover.cli.output.Text;
import dev.drover.v1.CreateNetworkRequest;
import dev.drover.v1.DeleteNetworkRequest;
import dev.drover.v1.GetNetworkRequest;
import dev.drover.v1.ListNetworksRequest;
import dev.drover.v1.ListNetworksResponse;
import dev.drover.v1.Network;
import dev.drover.v1.NetworkServiceGrpc;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover network}. */
@Command(
    name = "network",
    description = "Keep the networks that span hosts. 'vm run --network' puts a VM on one.",
    footer = "  drover network create lan --subnet 10.0.0.0/24")
public final class NetworkCommand {
  private static final String REFERENCE = "A network's name, id or id prefix.";
  private static final List<Column<Network>> COLUMNS =
      List.of(
          new Column<>("NAME", Network::getName),
          new Column<>("ID", Network::getId),
          new Column<>("SUBNET", Network::getSubnet),
          new Column<>("NAT", network -> network.getNat() ? "yes" : "no"),
          new Column<>("MTU", Network::getMtu),
          new Column<>(
              "ADDRESSES",
              network -> network.getUsedAddresses() + "/" + network.getTotalAddresses()),
          new Column<>("AGE", network -> Text.age(network.getCreateTime())));

  private final Invocation invocation;

  @Spec
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  public NetworkCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "create",
      description = "Create a network with DHCP and DNS, isolated from every other.",
      footer = "  drover network create lan --subnet 10.0.0.0/24 --nat")
  void create(
      @Parameters(paramLabel = "NAME", description = "The network's name.") String name,
      @Option(
              names = "--subnet",
              paramLabel = "CIDR",
              required = true,
              description = "Its IPv4 addresses, with a prefix of 16 to 30 bits.")
          String subnet,
      @Option(names = "--nat", description = "Let guests reach what lies beyond the cluster.")
          boolean nat,
      @Option(
              names = "--mtu",
              paramLabel = "N",
              description = "From 1280 to 8950. Default: what fits between the present hosts.")
          @Nullable Integer mtu,
      @Option(
              names = "--description",
              paramLabel = "TEXT",
              defaultValue = "",
              description = "Free text.")
          String description,
      @Option(names = "--label", paramLabel = "KEY=VALUE", description = "A label; repeatable.")
          @Nullable Map<String, String> labels) {
    var request =
        CreateNetworkRequest.newBuilder()
            .setRequestId(newRequestId())
            .setName(name)
            .setSubnet(subnet)
            .setNat(nat)
            .setDescription(description)
            .putAllLabels(requireNonNullElse(labels, Map.of()));
    if (mtu != null) {
      CommandSpec create = requireNonNull(command.subcommands().get("create")).getCommandSpec();
      Usage.requirePositive(create, "--mtu", mtu);
      request.setMtu(mtu);
    }
    invocation.printer().one(networks().createNetwork(request.build()), Network::getName);
  }

  @Command(
      name = "ls",
      aliases = "list",
      description = "List networks, with the addresses that are taken on each.",
      footer = "  drover network ls --selector team=web")
  void list(
      @Option(
              names = {"-l", "--selector"},
              paramLabel = "KEY=VALUE",
              description = "Only networks with this label; repeatable.")
          @Nullable Map<String, String> selector) {
    var request =
        ListNetworksRequest.newBuilder()
            .setPageSize(Pages.SIZE)
            .putAllSelector(requireNonNullElse(selector, Map.of()));
    List<Network> found =
        Pages.all(
            token -> networks().listNetworks(request.setPageToken(token).build()),
            ListNetworksResponse::getNetworksList,
            ListNetworksResponse::getNextPageToken);
    invocation.printer().table(found, COLUMNS);
  }

  @Command(
      name = "inspect",
      aliases = "get",
      description = "Show all that is known of networks.",
      footer = "  drover network inspect lan")
  int inspect(
      @Parameters(paramLabel = "NETWORK", arity = "1..*", description = REFERENCE)
          List<String> references) {
    return invocation.forEach(
        references,
        network ->
            networks().getNetwork(GetNetworkRequest.newBuilder().setNetwork(network).build()),
        Details::of);
  }

  @Command(
      name = "rm",
      aliases = "delete",
      description = "Delete networks that no VM has a NIC on.",
      footer = "  drover network rm lan")
  int delete(
      @Parameters(paramLabel = "NETWORK", arity = "1..*", description = REFERENCE)
          List<String> references) {
    return invocation.forEach(
        references,
        network -> {
          var request = DeleteNetworkRequest.newBuilder().setNetwork(network);
          return networks().deleteNetwork(request.setRequestId(newRequestId()).build());
        },
        Network::getName);
  }

  private NetworkServiceGrpc.NetworkServiceBlockingStub networks() {
    return invocation.cluster().networks();
  }
}
