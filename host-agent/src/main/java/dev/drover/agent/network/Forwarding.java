package dev.drover.agent.network;

import dev.drover.agent.network.plan.Link;
import dev.drover.agent.network.plan.Rules;
import dev.drover.agent.network.plan.Segment;
import dev.drover.transport.networks.Mac;
import dev.drover.transport.networks.NetworkLimits;
import java.io.IOException;
import java.io.InputStream;
import java.net.Inet4Address;
import java.net.NetworkInterface;
import java.net.SocketException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Stream;

/**
 * Turns on as little forwarding as NAT needs, and turns it off again.
 *
 * <p>The host-wide switch resets other settings and makes a router of the host, so it is left
 * alone. Replies need forwarding on whichever interface they arrive at, so each one with an IPv4
 * address is <em>borrowed</em>: noted in a file, kept by a rule from forwarding anything else, and
 * only then switched on.
 */
final class Forwarding {
  private static final String FILE = "forwarding";
  private static final Path SETTINGS = Path.of("/proc/sys/net/ipv4/conf");

  private final StateDirectory state;

  Forwarding(StateDirectory state) {
    this.state = state;
  }

  /** Returns the interfaces that need the rule. A host that routes anyway has none. */
  List<Rules.Uplink> borrow() throws IOException {
    Map<String, Optional<Mac>> uplinks = new TreeMap<>();
    if (isOff("all")) {
      borrowed().forEach(name -> uplinks.put(name, Optional.empty()));
      for (NetworkInterface device : NetworkInterface.networkInterfaces().toList()) {
        String name = device.getName();
        if (uplinks.containsKey(name) || (mayCarryReplies(device) && isOff(name))) {
          uplinks.put(name, macOf(device));
        }
      }
    }
    state.write(FILE, String.join("\n", uplinks.keySet()));
    return uplinks.entrySet().stream()
        .map(uplink -> new Rules.Uplink(uplink.getKey(), uplink.getValue()))
        .toList();
  }

  /** Switches on a network's bridge, and what has been borrowed. */
  void enable(Segment segment) throws IOException {
    for (String name : Stream.concat(Stream.of(segment.bridge()), borrowed().stream()).toList()) {
      if (isOff(name)) {
        set(name, "1");
      }
    }
  }

  /** Switches off what was borrowed, unless someone has made a router of the host since. */
  void giveBack() throws IOException {
    if (isOff("all")) {
      for (String name : borrowed()) {
        set(name, "0");
      }
    }
    Files.deleteIfExists(state.file(FILE));
  }

  private List<String> borrowed() throws IOException {
    return state.read(FILE).lines().filter(NetworkLimits::isDeviceName).toList();
  }

  private static boolean mayCarryReplies(NetworkInterface device) {
    return NetworkLimits.isDeviceName(device.getName())
        && !Link.hasDroverName(device.getName())
        && device
            .inetAddresses()
            .anyMatch(address -> address instanceof Inet4Address && !address.isLoopbackAddress());
  }

  private static Optional<Mac> macOf(NetworkInterface device) throws SocketException {
    return Optional.ofNullable(device.getHardwareAddress())
        .map(HexFormat.ofDelimiter(":")::formatHex)
        .flatMap(Mac::parse)
        .filter(Mac::isUnicast);
  }

  private static boolean isOff(String device) throws IOException {
    try (InputStream setting = Files.newInputStream(switchOf(device))) {
      return setting.read() == '0';
    } catch (NoSuchFileException _) {
      return false;
    }
  }

  private static void set(String device, String value) throws IOException {
    try {
      Files.writeString(switchOf(device), value, StandardOpenOption.WRITE);
    } catch (NoSuchFileException _) {
      // The interface has gone, and its setting with it.
    }
  }

  private static Path switchOf(String device) {
    return SETTINGS.resolve(device).resolve("forwarding");
  }
}
