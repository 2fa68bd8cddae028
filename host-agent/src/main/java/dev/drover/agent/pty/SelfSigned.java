package dev.drover.agent.pty;

import com.google.common.hash.Hashing;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Keys;
import java.io.IOException;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.SecureRandom;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import java.util.HexFormat;
import java.util.List;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.bouncycastle.util.IPAddress;

/** Credentials that are their own authority. The key never leaves this process. */
final class SelfSigned {
  private static final X500Name NAME = new X500Name("CN=drover-agent serve-pty");
  private static final Duration BACKDATING = Duration.ofHours(1);
  private static final Duration LIFE = Duration.ofDays(365);
  private static final int SERIAL_BITS = 127;

  private SelfSigned() {}

  static Credentials issue(String host, Instant now) {
    KeyPair keys = Keys.generate();
    int kind = IPAddress.isValid(host) ? GeneralName.iPAddress : GeneralName.dNSName;
    try {
      X509v3CertificateBuilder draft =
          new JcaX509v3CertificateBuilder(
                  NAME,
                  new BigInteger(SERIAL_BITS, new SecureRandom()),
                  Date.from(now.minus(BACKDATING)),
                  Date.from(now.plus(LIFE)),
                  NAME,
                  keys.getPublic())
              .addExtension(
                  Extension.subjectAlternativeName,
                  false,
                  new GeneralNames(new GeneralName(kind, host)));
      var signer = new JcaContentSignerBuilder("SHA256withECDSA").build(keys.getPrivate());
      X509Certificate certificate =
          new JcaX509CertificateConverter().getCertificate(draft.build(signer));
      return new Credentials(certificate, keys.getPrivate(), List.of(certificate));
    } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
      throw new IllegalStateException("cannot make a certificate for " + host, e);
    }
  }

  /** Returns the SHA-256 fingerprint, as browsers and OpenSSL show it. */
  static String fingerprint(X509Certificate certificate) {
    byte[] hash = Hashing.sha256().hashBytes(Keys.der(certificate).toByteArray()).asBytes();
    return HexFormat.ofDelimiter(":").withUpperCase().formatHex(hash);
  }
}
