package dev.drover.agent.network;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.drover.agent.linux.HostTool;
import dev.drover.agent.network.plan.Refusals;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What a host needs in order to have networks. */
public final class Prerequisites {
  private static final Path TUN = Path.of("/dev/net/tun");

  /** An agent that is not root has to pass these on to its tools, as ambient capabilities. */
  private enum Right {
    CAP_NET_ADMIN(12),
    CAP_NET_RAW(13),
    CAP_NET_BIND_SERVICE(10);

    private final int bit;

    Right(int bit) {
      this.bit = bit;
    }
  }

  private Prerequisites() {}

  /** Returns where the host meets the others, or fails with the first thing that it lacks. */
  public static Underlay check(NetworkSettings settings) throws IOException {
    if (!settings.enabled()) {
      throw Refusals.failed(
          "the agent's settings turn networks off, as a dev cluster's do; set `networks: true` to let it change its machine's network");
    }
    checkRights(Files.readString(Path.of("/proc/self/status"), ISO_8859_1));
    if (!Files.isWritable(TUN)) {
      throw Refusals.failed(
          "the agent cannot open %s; load the module tun, and give the agent access to it", TUN);
    }
    for (HostTool tool : List.of(HostTool.IP, HostTool.BRIDGE, HostTool.NFT, HostTool.DNSMASQ)) {
      var _ = tool.locate();
    }
    return Underlay.at(settings.address());
  }

  private static void checkRights(String status) {
    boolean root = Pattern.compile("(?m)^Uid:\\s+\\d+\\s+0\\s").matcher(status).find();
    Matcher mask =
        Pattern.compile("(?m)^" + (root ? "CapEff" : "CapAmb") + ":\\s+(\\w+)").matcher(status);
    long held = mask.find() ? HexFormat.fromHexDigitsToLong(mask.group(1)) : 0;
    String lacking =
        Stream.of(Right.values())
            .filter(right -> (held >>> right.bit & 1) == 0)
            .map(Right::name)
            .collect(Collectors.joining(", "));
    if (!lacking.isEmpty()) {
      throw Refusals.failed(
          "the agent lacks %s; run it as root, or with ambient capabilities", lacking);
    }
  }
}
