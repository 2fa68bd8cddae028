package dev.drover.agent.network;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.agent.linux.HostTool;
import dev.drover.agent.network.plan.Link;
import dev.drover.agent.network.plan.Rules;
import dev.drover.agent.network.plan.Tap;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Subnet;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import java.util.stream.StreamSupport;

/**
 * Asks and tells the kernel through iproute2 and nft. Commands go by way of a file, since an agent
 * that died while it wrote to a pipe would leave a tool with half of one.
 */
final class NetworkTools {
  private static final Duration TIMEOUT = Duration.ofSeconds(30);
  private static final ObjectMapper JSON = new ObjectMapper();

  /** A tunnel sends what it has learnt no place for to each host that is listed under this. */
  private static final String FLOOD = "00:00:00:00:00:00";

  private final StateDirectory state;
  private final Duration timeout;

  NetworkTools(StateDirectory state, TimeScale scale) {
    this.state = state;
    this.timeout = scale.apply(TIMEOUT);
  }

  /** Returns every device of the host, by its name. */
  Map<String, Link> links() throws IOException, InterruptedException {
    Map<String, Link> links = new HashMap<>();
    for (JsonNode link : JSON.readTree(run(HostTool.IP, "-json", "-details", "address", "show"))) {
      String name = link.path("ifname").asText();
      List<String> flags = elements(link.path("flags")).map(JsonNode::asText).toList();
      links.put(
          name,
          new Link(
              name,
              link.at("/linkinfo/info_kind").asText(),
              link.path("group").asText(),
              link.path("ifalias").asText(),
              link.path("master").asText(),
              link.path("mtu").asInt(),
              flags.contains("UP"),
              flags.contains("LOWER_UP"),
              elements(link.path("addr_info"))
                  .flatMap(address -> Ipv4.parse(address.path("local").asText()).stream())
                  .toList(),
              link.at("/linkinfo/info_data/local").asText()));
    }
    return links;
  }

  /** Returns where the routes of every table lead, the host's own addresses among them. */
  List<Subnet> routes() throws IOException, InterruptedException {
    return elements(JSON.readTree(run(HostTool.IP, "-json", "-4", "route", "show", "table", "all")))
        .map(route -> route.path("dst").asText())
        .flatMap(to -> Subnet.parse(to.contains("/") ? to : to + "/32").stream())
        .toList();
  }

  void changeDevices(List<String> commands) throws IOException, InterruptedException {
    batch(HostTool.IP, commands);
  }

  void loadRules(String text) throws IOException, InterruptedException {
    run(HostTool.NFT, "--file", state.write("rules.nft", text).toString());
  }

  boolean hasAnyTable() throws IOException, InterruptedException {
    List<String> listed = run(HostTool.NFT, "list", "tables").lines().toList();
    return Rules.TABLES.stream().anyMatch(table -> listed.contains("table " + table));
  }

  /** Returns whether every table is there, and is of the rules that have this fingerprint. */
  boolean hasRules(String fingerprint) throws IOException, InterruptedException {
    for (String table : Rules.TABLES) {
      try {
        if (!run(HostTool.NFT, "list chain " + table + " " + Rules.FINGERPRINT_CHAIN)
            .contains(fingerprint)) {
          return false;
        }
      } catch (DroverException _) {
        // There is no such chain. Any other trouble shows when the rules are loaded.
        return false;
      }
    }
    return true;
  }

  /** Has a tunnel flood to exactly these hosts, and leaves alone the entries that are right. */
  void flood(String tunnel, Set<Ipv4> peers) throws IOException, InterruptedException {
    Set<Ipv4> present =
        elements(JSON.readTree(run(HostTool.BRIDGE, "-json", "fdb", "show", "dev", tunnel)))
            .filter(entry -> entry.path("mac").asText().equals(FLOOD))
            .flatMap(entry -> Ipv4.parse(entry.path("dst").asText()).stream())
            .collect(Collectors.toSet());
    String entry = " " + FLOOD + " dev " + tunnel + " dst ";
    batch(
        HostTool.BRIDGE,
        Stream.concat(
                peers.stream().filter(p -> !present.contains(p)).map(p -> "fdb append" + entry + p),
                present.stream().filter(p -> !peers.contains(p)).map(p -> "fdb delete" + entry + p))
            .toList());
  }

  /** Tells a tap's bridge that the guest is there, until it learns otherwise. */
  void teach(Tap tap) throws IOException, InterruptedException {
    String mac = tap.mac().toString();
    run(HostTool.BRIDGE, "fdb", "replace", mac, "dev", tap.name(), "master", "dynamic");
  }

  private void batch(HostTool tool, List<String> commands)
      throws IOException, InterruptedException {
    if (!commands.isEmpty()) {
      Path file = state.write("commands", String.join("\n", commands) + "\n");
      run(tool, "-batch", file.toString());
    }
  }

  @CanIgnoreReturnValue
  private String run(HostTool tool, String... arguments) throws IOException, InterruptedException {
    try {
      return tool.run(Path.of("/"), timeout, List.of(arguments));
    } catch (DroverException e) {
      throw new DroverException(
          ErrorReason.NETWORK_FAILED,
          "cannot set up the host's network: %s; check that its kernel has bridges, taps, VXLAN and nftables"
              .formatted(e.getMessage()),
          e);
    }
  }

  private static Stream<JsonNode> elements(JsonNode array) {
    return StreamSupport.stream(array.spliterator(), false);
  }
}
