package dev.drover.control.authority;

import dev.drover.settings.Address;
import dev.drover.transport.tls.Credentials;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.Keys;
import java.io.IOException;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.SecureRandom;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Date;
import java.util.HexFormat;
import java.util.List;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.asn1.x500.X500NameBuilder;
import org.bouncycastle.asn1.x500.style.BCStyle;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.ExtendedKeyUsage;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.asn1.x509.KeyPurposeId;
import org.bouncycastle.asn1.x509.KeyUsage;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509ExtensionUtils;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;
import org.bouncycastle.util.IPAddress;

/**
 * Signs the certificates of one cluster. Bouncy Castle encodes them, and the JDK does the signing.
 */
public final class CertificateAuthority {
  /** How long an authority lasts, and so the most that anything it signs can. */
  public static final Duration LIFE = Duration.ofDays(3650);

  /** Lets a machine whose clock is behind accept a new certificate. */
  private static final Duration BACKDATING = Duration.ofHours(1);

  private static final int SERIAL_BITS = 127;
  private static final SecureRandom RANDOM = new SecureRandom();

  private final X509Certificate certificate;
  private final PrivateKey key;
  private final InstantSource clock;

  public CertificateAuthority(X509Certificate certificate, PrivateKey key, InstantSource clock) {
    this.certificate = certificate;
    this.key = key;
    this.clock = clock;
  }

  /** Makes the authority of a new cluster. */
  public static CertificateAuthority generate(InstantSource clock) {
    KeyPair keys = Keys.generate();
    X500Name name = commonName("Drover cluster " + HexFormat.of().toHexDigits(RANDOM.nextInt()));
    try {
      X509v3CertificateBuilder draft =
          draft(name, name, keys.getPublic(), clock.instant(), LIFE)
              .addExtension(Extension.basicConstraints, true, new BasicConstraints(0))
              .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.keyCertSign));
      return new CertificateAuthority(sign(draft, keys.getPrivate()), keys.getPrivate(), clock);
    } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
      throw new IllegalStateException("cannot make a certificate authority", e);
    }
  }

  public X509Certificate certificate() {
    return certificate;
  }

  public PrivateKey key() {
    return key;
  }

  /** Makes a key for {@code identity}, and certifies it. */
  public Credentials issue(Identity identity, Duration life, List<Address> addresses) {
    KeyPair keys = Keys.generate();
    X509Certificate issued = certify(identity, keys.getPublic(), life, addresses);
    return new Credentials(issued, keys.getPrivate(), List.of(certificate));
  }

  /** Certifies a key. The {@code addresses} are for clients that check a server's host name. */
  public X509Certificate certify(
      Identity identity, PublicKey publicKey, Duration life, List<Address> addresses) {
    boolean serves =
        identity.kind() == Identity.Kind.CONTROL || identity.kind() == Identity.Kind.HOST;
    List<GeneralName> names = new ArrayList<>();
    List<KeyPurposeId> purposes = new ArrayList<>();
    names.add(new GeneralName(GeneralName.uniformResourceIdentifier, identity.uri()));
    purposes.add(KeyPurposeId.id_kp_clientAuth);
    if (serves) {
      names.add(new GeneralName(GeneralName.dNSName, identity.dnsName()));
      addresses.stream().map(Address::host).distinct().forEach(host -> names.add(nameOf(host)));
      purposes.add(KeyPurposeId.id_kp_serverAuth);
    }
    X500Name issuer = X500Name.getInstance(certificate.getSubjectX500Principal().getEncoded());
    X500Name subject = commonName(identity.kind() + " " + identity.name());
    try {
      X509v3CertificateBuilder draft =
          draft(issuer, subject, publicKey, clock.instant(), life)
              .addExtension(Extension.basicConstraints, true, new BasicConstraints(false))
              .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.digitalSignature))
              .addExtension(
                  Extension.extendedKeyUsage,
                  false,
                  new ExtendedKeyUsage(purposes.toArray(KeyPurposeId[]::new)))
              .addExtension(
                  Extension.subjectAlternativeName,
                  false,
                  new GeneralNames(names.toArray(GeneralName[]::new)))
              .addExtension(
                  Extension.authorityKeyIdentifier,
                  false,
                  new JcaX509ExtensionUtils()
                      .createAuthorityKeyIdentifier(certificate.getPublicKey()));
      return sign(draft, key);
    } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
      throw new IllegalStateException("cannot certify " + identity.uri(), e);
    }
  }

  private static X509v3CertificateBuilder draft(
      X500Name issuer, X500Name subject, PublicKey publicKey, Instant now, Duration life)
      throws IOException, GeneralSecurityException {
    return new JcaX509v3CertificateBuilder(
            issuer,
            new BigInteger(SERIAL_BITS, RANDOM),
            Date.from(now.minus(BACKDATING)),
            Date.from(now.plus(life).plusSeconds(1)), // A certificate counts whole seconds.
            subject,
            publicKey)
        .addExtension(
            Extension.subjectKeyIdentifier,
            false,
            new JcaX509ExtensionUtils().createSubjectKeyIdentifier(publicKey));
  }

  private static X509Certificate sign(X509v3CertificateBuilder draft, PrivateKey key)
      throws GeneralSecurityException, OperatorCreationException {
    return new JcaX509CertificateConverter()
        .getCertificate(draft.build(new JcaContentSignerBuilder("SHA256withECDSA").build(key)));
  }

  private static X500Name commonName(String name) {
    return new X500NameBuilder().addRDN(BCStyle.CN, name).build();
  }

  private static GeneralName nameOf(String host) {
    return new GeneralName(
        IPAddress.isValid(host) ? GeneralName.iPAddress : GeneralName.dNSName, host);
  }
}
