package dev.drover.agent.network;

import com.google.protobuf.util.JsonFormat;
import dev.drover.v1.Network;
import dev.drover.v1.Nic;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.StringJoiner;

/**
 * The ports that each VM was last given, for a new agent that cannot read the VM's record. A line
 * has a NIC and, after a tab, its network if it has one.
 */
record SavedPorts(StateDirectory state) {
  private static final String SUFFIX = ".ports";

  List<String> vmIds() throws IOException {
    return state.fileNames().stream()
        .filter(name -> name.endsWith(SUFFIX))
        .map(name -> name.substring(0, name.length() - SUFFIX.length()))
        .toList();
  }

  List<Port> of(String vmId) throws IOException {
    JsonFormat.Parser parser = JsonFormat.parser().ignoringUnknownFields();
    List<Port> ports = new ArrayList<>();
    for (String line : state.read(vmId + SUFFIX).lines().toList()) {
      String[] halves = line.split("\t", 2);
      Nic.Builder nic = Nic.newBuilder();
      parser.merge(halves[0], nic);
      Optional<Network> network = Optional.empty();
      if (halves.length > 1) {
        Network.Builder managed = Network.newBuilder();
        parser.merge(halves[1], managed);
        network = Optional.of(managed.build());
      }
      ports.add(new Port(nic.build(), network));
    }
    return ports;
  }

  void put(String vmId, List<Port> ports) throws IOException {
    if (ports.isEmpty()) {
      Files.deleteIfExists(state.file(vmId + SUFFIX));
      return;
    }
    JsonFormat.Printer printer = JsonFormat.printer().omittingInsignificantWhitespace();
    var text = new StringJoiner("\n", "", "\n");
    for (Port port : ports) {
      String nic = printer.print(port.nic());
      text.add(port.network().isEmpty() ? nic : nic + "\t" + printer.print(port.network().get()));
    }
    state.write(vmId + SUFFIX, text.toString());
  }
}
