package dev.drover.control.networks;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.control.text.Quotes;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.networks.Ipv4;
import dev.drover.transport.networks.Mac;
import dev.drover.transport.networks.NetworkLimits;
import dev.drover.v1.Nic;
import java.util.regex.Pattern;

/** The rules that a NIC keeps whatever the cluster holds. */
public final class Nics {
  private static final Pattern REFERENCE = Pattern.compile("[\\w.-]{0,63}");

  private Nics() {}

  /** Returns the NIC with its MAC and address in the form in which they are stored. */
  public static Nic checked(Nic asked) {
    if (asked.getNetwork().isEmpty() == asked.getBridge().isEmpty()) {
      throw invalid("a NIC is on a network or on a bridge; name exactly one of them");
    }
    if (!REFERENCE.matcher(asked.getNetwork()).matches()) {
      throw invalid(
          "%s is not the name or id of a network; 'drover network ls' lists them"
              .formatted(Quotes.of(asked.getNetwork())));
    }
    if (!asked.getBridge().isEmpty() && !NetworkLimits.isDeviceName(asked.getBridge())) {
      throw invalid(
          "%s is not the name of a bridge, which has up to 15 letters, digits, dots, dashes or underscores"
              .formatted(Quotes.of(asked.getBridge())));
    }
    Nic.Builder nic = asked.toBuilder();
    if (!asked.getMac().isEmpty()) {
      nic.setMac(mac(asked.getMac()).toString());
    }
    if (!asked.getAddress().isEmpty()) {
      if (asked.getNetwork().isEmpty()) {
        throw invalid(
            "only a NIC on a managed network is given an address; leave it out on a bridge");
      }
      nic.setAddress(addressOf(asked).toString());
    }
    return nic.build();
  }

  static Ipv4 addressOf(Nic nic) {
    return Ipv4.parse(nic.getAddress().strip())
        .orElseThrow(
            () ->
                invalid(
                    "%s is not an IPv4 address; write it like 10.0.0.2"
                        .formatted(Quotes.of(nic.getAddress()))));
  }

  private static Mac mac(String text) {
    Mac mac =
        Mac.parse(text.strip().replace('-', ':'))
            .orElseThrow(
                () ->
                    invalid(
                        "%s is not a MAC address; write it like 06:5e:10:aa:01:7f"
                            .formatted(Quotes.of(text))));
    if (!mac.isUnicast()) {
      throw invalid(
          "a NIC cannot have the MAC %s; choose a unicast one, whose first byte is even, and that is not all zero"
              .formatted(mac));
    }
    return mac;
  }

  private static DroverException invalid(String message) {
    return new DroverException(INVALID_REQUEST, message);
  }
}
