package dev.drover.agent.guestagent;

import static java.lang.foreign.ValueLayout.ADDRESS;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.v1.GuestAddress;
import dev.drover.v1.GuestInfo;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Takes from a guest's description of itself only what is well-formed. */
final class GuestFacts {
  private static final int MAX_ADDRESSES = 64;
  private static final Pattern VERSION = Pattern.compile("[\\w.+~-]{1,64}");
  private static final Pattern INTERFACE = Pattern.compile("[\\p{L}\\p{N} _.:@()*#-]{1,64}");
  private static final Pattern MAC = Pattern.compile("\\p{XDigit}{2}(:\\p{XDigit}{2}){5}");
  private static final Pattern ADDRESS = Pattern.compile("[\\p{XDigit}.:]{2,45}");

  private GuestFacts() {}

  /** Reads the results of {@code guest-info} and {@code guest-network-get-interfaces}. */
  static GuestInfo of(JsonNode info, JsonNode interfaces) {
    return GuestInfo.newBuilder()
        .setAgentVersion(text(info.path("version"), VERSION))
        .addAllAddresses(
            interfaces.valueStream().flatMap(GuestFacts::addressesOf).limit(MAX_ADDRESSES).toList())
        .build();
  }

  private static Stream<GuestAddress> addressesOf(JsonNode device) {
    GuestAddress common =
        GuestAddress.newBuilder()
            .setInterface(text(device.path("name"), INTERFACE))
            .setMac(text(device.path("hardware-address"), MAC).toLowerCase(Locale.ROOT))
            .build();
    return device
        .path("ip-addresses")
        .valueStream()
        .flatMap(entry -> withPrefix(entry).stream())
        .map(address -> common.toBuilder().setAddress(address).build());
  }

  private static Optional<String> withPrefix(JsonNode entry) {
    String literal = text(entry.path("ip-address"), ADDRESS);
    int prefix = entry.path("prefix").isInt() ? entry.path("prefix").intValue() : -1;
    try {
      InetAddress address = InetAddress.ofLiteral(literal);
      if (address.isLoopbackAddress()
          || prefix < 0
          || prefix > Byte.SIZE * address.getAddress().length) {
        return Optional.empty();
      }
      // Java would spell an IPv6 address out in full.
      String shown = address instanceof Inet4Address ? address.getHostAddress() : literal;
      return Optional.of(shown + "/" + prefix);
    } catch (IllegalArgumentException _) {
      return Optional.empty();
    }
  }

  private static String text(JsonNode value, Pattern form) {
    return value.isTextual() && form.matcher(value.textValue()).matches() ? value.textValue() : "";
  }
}
