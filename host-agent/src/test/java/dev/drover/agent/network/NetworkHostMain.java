package dev.drover.agent.network;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.v1.ClusterAddresses;
import dev.drover.agent.v1.NetworkMembers;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/** Runs a host's networks in the namespace that it was started in, by one command on each line. */
final class NetworkHostMain {
  static final String REPLY = "reply:";

  private NetworkHostMain() {}

  /** Takes the host's id and address, and the control plane's address. */
  public static void main(String[] arguments) throws IOException, InterruptedException {
    var settings = new NetworkSettings(true, arguments[1], Path.of("."));
    try (HostNetworks networks =
            HostNetworks.open(
                settings, arguments[0], List.of(arguments[2]), TimeScale.fromEnvironment());
        var input = new BufferedReader(new InputStreamReader(System.in, UTF_8))) {
      System.out.println(REPLY + networks.describe().getProblem());
      for (String line = input.readLine(); line != null; line = input.readLine()) {
        try {
          obey(networks, List.of(line.split(" ", -1)));
          System.out.println(REPLY);
        } catch (DroverException e) {
          System.out.println(REPLY + e.reason() + " " + e.getMessage());
        }
      }
    }
  }

  static String encode(com.google.protobuf.Message message) {
    return HexFormat.of().formatHex(message.toByteArray());
  }

  static String encode(String vmId, List<Port> ports) {
    return ports.stream()
        .map(port -> "," + encode(port.nic()) + "/" + port.network().map(n -> encode(n)).orElse(""))
        .collect(Collectors.joining("", vmId, ""));
  }

  private static void obey(HostNetworks networks, List<String> words)
      throws IOException, InterruptedException {
    List<String> rest = words.subList(1, words.size());
    switch (words.getFirst()) {
      case "connect" -> {
        for (var vm : decodeVms(rest).entrySet()) {
          networks.connect(vm.getKey(), vm.getValue());
        }
      }
      case "recover" -> networks.recover(decodeVms(rest));
      case "announce" -> networks.announce(rest.getFirst());
      case "members" -> networks.update(NetworkMembers.parseFrom(bytes(rest.getFirst())));
      case "cluster" ->
          networks.update(ClusterAddresses.newBuilder().addAllAddresses(rest).build());
      default -> throw new IllegalArgumentException(words.toString());
    }
  }

  private static Map<String, List<Port>> decodeVms(List<String> vms) throws IOException {
    Map<String, List<Port>> decoded = new HashMap<>();
    for (String vm : vms) {
      List<String> parts = List.of(vm.split(",", -1));
      List<Port> ports = new ArrayList<>();
      for (String port : parts.subList(1, parts.size())) {
        String[] halves = port.split("/", -1);
        Network network = Network.parseFrom(bytes(halves[1]));
        ports.add(
            new Port(
                Nic.parseFrom(bytes(halves[0])),
                halves[1].isEmpty() ? Optional.empty() : Optional.of(network)));
      }
      decoded.put(parts.getFirst(), ports);
    }
    return decoded;
  }

  private static byte[] bytes(String hex) {
    return HexFormat.of().parseHex(hex);
  }
}
