package dev.drover.websocket.access;

import static dev.drover.v1.ErrorReason.INVALID_CREDENTIAL;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.drover.transport.errors.DroverException;
import java.security.GeneralSecurityException;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Base64;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Leave to open one VM's console. As a token it is {@code VM_ID.EXPIRY.ro|rw.SIGNATURE}, signed by
 * the cluster's authority, so any server that trusts the cluster can check it and none stores it.
 *
 * @param expiry when it stops opening new connections, to the second
 */
public record ConsoleGrant(String vmId, Instant expiry, boolean readOnly) {
  /** Comes first in what is signed. No certificate begins so, so neither can pass for the other. */
  private static final String DOMAIN = "drover console token v1\0";

  private static final String ALGORITHM = "SHA256withECDSAinP1363Format";
  private static final Pattern TOKEN =
      Pattern.compile(
          "(?<claims>(?<vm>[\\w-]+)\\.(?<expiry>\\d{1,18})\\.(?<mode>ro|rw))\\.(?<signature>[\\w-]{86})");

  public ConsoleGrant {
    expiry = expiry.truncatedTo(ChronoUnit.SECONDS);
  }

  /** Returns the token, which needs no escaping in a URL. */
  public String sign(PrivateKey authority) {
    String claims = vmId + "." + expiry.getEpochSecond() + "." + (readOnly ? "ro" : "rw");
    try {
      Signature signer = Signature.getInstance(ALGORITHM);
      signer.initSign(authority);
      signer.update((DOMAIN + claims).getBytes(UTF_8));
      return claims + "." + Base64.getUrlEncoder().withoutPadding().encodeToString(signer.sign());
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("an authority's key is on the P-256 curve", e);
    }
  }

  /** The inverse of {@link #sign}. No error quotes the token. */
  static ConsoleGrant verify(String token, List<X509Certificate> authorities, Instant now) {
    Matcher parts = TOKEN.matcher(token);
    if (!parts.matches() || authorities.stream().noneMatch(signer -> signed(signer, parts))) {
      throw new DroverException(
          INVALID_CREDENTIAL, "the token is damaged or is for another server; get a new link");
    }
    Instant expiry = Instant.ofEpochSecond(Long.parseLong(parts.group("expiry")));
    if (!now.isBefore(expiry)) {
      throw new DroverException(
          INVALID_CREDENTIAL,
          "the token expired at %s; get another with 'drover vm console VM --web'"
              .formatted(expiry));
    }
    return new ConsoleGrant(parts.group("vm"), expiry, parts.group("mode").equals("ro"));
  }

  private static boolean signed(X509Certificate authority, Matcher token) {
    try {
      Signature verifier = Signature.getInstance(ALGORITHM);
      verifier.initVerify(authority.getPublicKey());
      verifier.update((DOMAIN + token.group("claims")).getBytes(UTF_8));
      return verifier.verify(Base64.getUrlDecoder().decode(token.group("signature")));
    } catch (GeneralSecurityException _) {
      return false;
    }
  }
}
