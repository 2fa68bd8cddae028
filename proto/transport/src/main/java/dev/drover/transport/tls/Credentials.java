package dev.drover.transport.tls;

import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.stream.Collectors;

/** A certificate, its private key, and the authorities that its owner trusts. */
public record Credentials(
    X509Certificate certificate, PrivateKey key, List<X509Certificate> authorities) {
  public Credentials {
    authorities = List.copyOf(authorities);
  }

  /** Reads credentials from their PEM texts. */
  public static Credentials fromPem(String certificate, String key, String authorities) {
    return new Credentials(
        Keys.certificatesFromPem(certificate).getFirst(),
        Keys.privateKeyFromPem(key),
        Keys.certificatesFromPem(authorities));
  }

  public Identity identity() {
    return Identity.of(certificate);
  }

  public String certificatePem() {
    return Keys.pem(certificate);
  }

  public String keyPem() {
    return Keys.pem(key);
  }

  public String authoritiesPem() {
    return authorities.stream().map(Keys::pem).collect(Collectors.joining());
  }

  /** Leaves the key out, so that it cannot reach a log. */
  @Override
  public String toString() {
    return "credentials of " + certificate.getSubjectX500Principal();
  }
}
