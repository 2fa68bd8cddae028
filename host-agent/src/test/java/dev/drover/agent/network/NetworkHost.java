package dev.drover.agent.network;

import static dev.drover.transport.testing.Waits.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.agent.v1.NetworkMembers;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.Network;
import java.io.BufferedReader;
import java.io.EOFException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.UUID;
import java.util.stream.Stream;

/** An agent's networks, in a process of their own inside a namespace. */
final class NetworkHost implements AutoCloseable {
  final Namespace namespace;
  final String address;
  private final String id = UUID.randomUUID().toString();
  private Process process;

  NetworkHost(Namespace namespace, String address) {
    this.namespace = namespace;
    this.address = address;
  }

  /** Starts the agent under {@code wrapper}, and returns why it has no networks, if it has none. */
  String start(String... wrapper) throws IOException {
    List<String> command = new ArrayList<>(List.of(wrapper));
    command.addAll(
        List.of(
            Path.of(System.getProperty("java.home"), "bin", "java").toString(),
            "--enable-native-access=ALL-UNNAMED",
            "-XX:TieredStopAtLevel=1",
            "-XX:+UseSerialGC",
            "-cp",
            System.getProperty("java.class.path"),
            NetworkHostMain.class.getName(),
            id,
            address,
            Lab.CONTROL_PLANE));
    process = namespace.start(command);
    return reply();
  }

  void kill() {
    if (process != null) {
      process.destroyForcibly().onExit().join();
    }
  }

  void connect(String vmId, Port... ports) throws IOException {
    tell("connect " + NetworkHostMain.encode(vmId, List.of(ports)));
  }

  void recover(Map<String, Port> ports) throws IOException {
    var command = new StringJoiner(" ").add("recover");
    ports.forEach((vmId, port) -> command.add(NetworkHostMain.encode(vmId, List.of(port))));
    tell(command.toString());
  }

  void members(Network network, Map<String, String> names, NetworkHost... hosts)
      throws IOException {
    var members = NetworkMembers.newBuilder().setNetworkId(network.getId()).putAllNames(names);
    Stream.of(hosts).forEach(host -> members.addHostAddresses(host.address));
    tell("members " + NetworkHostMain.encode(members.build()));
  }

  /** Gives a command of {@link NetworkHostMain}, and throws what that throws. */
  void tell(String command) throws IOException {
    process.outputWriter(UTF_8).append(command).append('\n').flush();
    String[] failure = reply().split(" ", 2);
    if (failure.length == 2) {
      throw new DroverException(ErrorReason.valueOf(failure[0]), failure[1]);
    }
  }

  List<ProcessHandle> servers() {
    return running("dnsmasq");
  }

  /** Returns once no tap is open. */
  void endVmms() {
    running("socat").forEach(ProcessHandle::destroyForcibly);
    eventually().until(() -> !namespace.succeeds("ip -o link | grep 'drt.*LOWER_UP'"));
  }

  boolean hasFiles() {
    return state().exists();
  }

  /** Describes all that an agent could change or leave behind. */
  String footprint() {
    return namespace.run(
            "ip -o link | cut -d: -f2; ip -4 route; nft list ruleset; grep . /proc/sys/net/ipv4/conf/*/forwarding")
        + servers()
        + hasFiles();
  }

  @Override
  public void close() throws IOException {
    kill();
    state().delete();
  }

  private List<ProcessHandle> running(String program) {
    return namespace.processes().stream()
        .filter(each -> each.info().command().orElse("").contains("/" + program))
        .toList();
  }

  private StateDirectory state() {
    return StateDirectory.of(id, Path.of("."));
  }

  private String reply() throws IOException {
    BufferedReader output = process.inputReader(UTF_8);
    for (String line = output.readLine(); line != null; line = output.readLine()) {
      if (line.startsWith(NetworkHostMain.REPLY)) {
        return line.substring(NetworkHostMain.REPLY.length());
      }
      System.err.println(address + ": " + line);
    }
    throw new EOFException("the host's process has ended");
  }
}
