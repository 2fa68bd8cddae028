package dev.drover.transport.tls;

import com.google.protobuf.ByteString;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.cert.CertificateEncodingException;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.ECGenParameterSpec;
import java.security.spec.PKCS8EncodedKeySpec;
import java.security.spec.X509EncodedKeySpec;
import java.util.Base64;
import java.util.List;

/** Makes, reads and writes keys and certificates. Malformed input is {@code INVALID_CREDENTIAL}. */
public final class Keys {
  private static final String ALGORITHM = "EC";
  private static final Base64.Encoder PEM_BODY = Base64.getMimeEncoder(64, new byte[] {'\n'});

  private Keys() {}

  /** Returns a new key pair on the P-256 curve. */
  public static KeyPair generate() {
    try {
      KeyPairGenerator generator = KeyPairGenerator.getInstance(ALGORITHM);
      generator.initialize(new ECGenParameterSpec("secp256r1"));
      return generator.generateKeyPair();
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every JDK has P-256", e);
    }
  }

  public static PublicKey publicKey(ByteString der) {
    try {
      return KeyFactory.getInstance(ALGORITHM)
          .generatePublic(new X509EncodedKeySpec(der.toByteArray()));
    } catch (GeneralSecurityException e) {
      throw malformed("public key", e);
    }
  }

  public static PrivateKey privateKey(ByteString der) {
    try {
      return KeyFactory.getInstance(ALGORITHM)
          .generatePrivate(new PKCS8EncodedKeySpec(der.toByteArray()));
    } catch (GeneralSecurityException e) {
      throw malformed("private key", e);
    }
  }

  public static X509Certificate certificate(ByteString der) {
    return certificates(der).getFirst();
  }

  public static PrivateKey privateKeyFromPem(String pem) {
    try {
      return privateKey(
          ByteString.copyFrom(
              Base64.getMimeDecoder().decode(pem.replaceAll("-----[A-Z ]+-----", ""))));
    } catch (IllegalArgumentException e) {
      throw malformed("private key", e);
    }
  }

  /** Returns the certificates in {@code pem}, of which there is at least one. */
  public static List<X509Certificate> certificatesFromPem(String pem) {
    return certificates(ByteString.copyFromUtf8(pem));
  }

  public static ByteString der(X509Certificate certificate) {
    try {
      return ByteString.copyFrom(certificate.getEncoded());
    } catch (CertificateEncodingException e) {
      throw malformed("certificate", e);
    }
  }

  public static String pem(X509Certificate certificate) {
    return pem("CERTIFICATE", der(certificate).toByteArray());
  }

  public static String pem(PrivateKey key) {
    return pem("PRIVATE KEY", key.getEncoded());
  }

  private static String pem(String label, byte[] der) {
    return "-----BEGIN %s-----\n%s\n-----END %s-----\n"
        .formatted(label, PEM_BODY.encodeToString(der), label);
  }

  private static List<X509Certificate> certificates(ByteString encoded) {
    try {
      List<X509Certificate> certificates =
          CertificateFactory.getInstance("X.509").generateCertificates(encoded.newInput()).stream()
              .map(X509Certificate.class::cast)
              .toList();
      if (certificates.isEmpty()) {
        throw new CertificateException("no certificate");
      }
      return certificates;
    } catch (CertificateException e) {
      throw malformed("certificate", e);
    }
  }

  private static DroverException malformed(String what, Exception cause) {
    return new DroverException(
        ErrorReason.INVALID_CREDENTIAL, "the " + what + " is malformed", cause);
  }
}
