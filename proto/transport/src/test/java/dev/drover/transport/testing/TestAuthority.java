package dev.drover.transport.testing;

import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.Keys;
import java.io.IOException;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.PublicKey;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import java.util.List;
import java.util.Random;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** The certificate authority of a made-up cluster. */
public final class TestAuthority {
  private static final X500Name NAME = new X500Name("CN=test cluster");
  private static final Duration LIFE = Duration.ofDays(2);

  private final KeyPair keys = Keys.generate();
  private final Instant yesterday = Instant.now().minus(LIFE.dividedBy(2));
  private final X509Certificate certificate = sign(NAME, keys.getPublic(), yesterday, List.of());

  public X509Certificate certificate() {
    return certificate;
  }

  public Credentials issue(Identity identity) {
    return issue(identity, yesterday);
  }

  /** Returns credentials that are valid for two days from {@code start}. */
  public Credentials issue(Identity identity, Instant start) {
    KeyPair own = Keys.generate();
    return new Credentials(
        certify(identity, own.getPublic(), start), own.getPrivate(), List.of(certificate));
  }

  public X509Certificate certify(Identity identity, PublicKey key, Instant start) {
    return sign(
        new X500Name("CN=" + identity.name()),
        key,
        start,
        List.of(
            new GeneralName(GeneralName.uniformResourceIdentifier, identity.uri()),
            new GeneralName(GeneralName.dNSName, identity.dnsName())));
  }

  private X509Certificate sign(
      X500Name subject, PublicKey key, Instant start, List<GeneralName> names) {
    try {
      X509v3CertificateBuilder draft =
          new JcaX509v3CertificateBuilder(
                  NAME,
                  new BigInteger(64, new Random()),
                  Date.from(start),
                  Date.from(start.plus(LIFE)),
                  subject,
                  key)
              .addExtension(
                  Extension.basicConstraints, true, new BasicConstraints(names.isEmpty()));
      if (!names.isEmpty()) {
        draft.addExtension(
            Extension.subjectAlternativeName,
            false,
            new GeneralNames(names.toArray(GeneralName[]::new)));
      }
      return new JcaX509CertificateConverter()
          .getCertificate(
              draft.build(new JcaContentSignerBuilder("SHA256withECDSA").build(keys.getPrivate())));
    } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
      throw new IllegalStateException(e);
    }
  }
}
