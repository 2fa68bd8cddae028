package dev.drover.settings;

import java.util.List;

/**
 * The client file: all that a client needs to reach a cluster and prove who it is.
 *
 * @param addresses the control plane's replicas, any of which will do
 * @param ca the certificates to trust, as PEM
 * @param certificate the client's certificate, as PEM
 * @param key the client's private key, as PEM
 */
public record ClientSettings(List<Address> addresses, String ca, String certificate, String key) {
  public ClientSettings {
    if (addresses == null || addresses.isEmpty()) {
      throw new IllegalArgumentException(
          "addresses must list the control plane, like [127.0.0.1:7470]");
    }
    addresses = List.copyOf(addresses);
    requirePem("ca", ca);
    requirePem("certificate", certificate);
    requirePem("key", key);
  }

  private static void requirePem(String name, String text) {
    if (text == null || !text.contains("-----BEGIN ")) {
      throw new IllegalArgumentException(
          name + " must hold PEM text, as in the file that 'drover-control init' writes");
    }
  }

  /** Leaves out the key, so that it cannot reach a log. */
  @Override
  public String toString() {
    return "ClientSettings" + addresses;
  }
}
