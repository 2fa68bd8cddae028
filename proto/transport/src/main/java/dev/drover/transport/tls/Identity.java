package dev.drover.transport.tls;

import static java.util.Objects.requireNonNullElse;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.security.cert.CertificateParsingException;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Who a certificate belongs to. Every certificate has its {@link #uri} as a subject alternative
 * name, and a server's also has its {@link #dnsName}, which is what clients verify.
 *
 * @param name a host's id, a client's name or a join token's id
 */
public record Identity(Kind kind, String name) {
  /** Every replica of the control plane. */
  public static final Identity CONTROL = new Identity(Kind.CONTROL, "plane");

  private static final Pattern URI_FORM =
      Pattern.compile("drover://(control|host|client|join)/(.+)");
  private static final Integer URI_NAME_TAG = 6;

  /** What a certificate is for. */
  public enum Kind {
    CONTROL,
    HOST,
    CLIENT,
    /** A join token's, which is good only for joining. */
    JOIN;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  public static Identity host(String id) {
    return new Identity(Kind.HOST, id);
  }

  /** Reads the identity from a certificate whose chain has been verified. */
  public static Identity of(X509Certificate certificate) {
    try {
      for (List<?> name :
          requireNonNullElse(certificate.getSubjectAlternativeNames(), List.<List<?>>of())) {
        Matcher uri = URI_FORM.matcher(String.valueOf(name.get(1)));
        if (URI_NAME_TAG.equals(name.getFirst()) && uri.matches()) {
          return new Identity(Kind.valueOf(uri.group(1).toUpperCase(Locale.ROOT)), uri.group(2));
        }
      }
    } catch (CertificateParsingException e) {
      throw new DroverException(ErrorReason.INVALID_CREDENTIAL, "the certificate is malformed", e);
    }
    throw new DroverException(
        ErrorReason.INVALID_CREDENTIAL, "the certificate has no Drover identity");
  }

  public String uri() {
    return "drover://" + kind + "/" + name;
  }

  public String dnsName() {
    return name + "." + kind + ".drover";
  }
}
