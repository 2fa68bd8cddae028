package dev.drover.agent.cluster;

import dev.drover.agent.v1.HostCertificate;
import dev.drover.settings.Address;
import dev.drover.settings.SettingsFile;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Keys;
import dev.drover.v1.ErrorReason;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyPair;
import java.util.List;

/**
 * What makes this host a member of a cluster, in one file so that it is replaced whole.
 *
 * @param addresses where the control plane listens
 */
public record Membership(List<Address> addresses, String ca, String certificate, String key) {
  public static Membership read(Path file) {
    if (Files.notExists(file)) {
      throw new DroverException(
          ErrorReason.WRONG_STATE,
          "this host has not joined a cluster; run `drover-agent join TOKEN`, with a token from `drover host token`");
    }
    return SettingsFile.read(file, Membership.class);
  }

  static Membership of(List<Address> addresses, HostCertificate issued, KeyPair keys) {
    var credentials =
        new Credentials(
            Keys.certificate(issued.getCertificate()),
            keys.getPrivate(),
            issued.getAuthoritiesList().stream().map(Keys::certificate).toList());
    return new Membership(
        addresses,
        credentials.authoritiesPem(),
        credentials.certificatePem(),
        credentials.keyPem());
  }

  public Credentials credentials() {
    return Credentials.fromPem(certificate, key, ca);
  }

  public String hostId() {
    return credentials().identity().name();
  }

  /** Leaves the key out, so that it cannot reach a log. */
  @Override
  public String toString() {
    return "membership of " + addresses;
  }
}
