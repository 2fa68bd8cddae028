package dev.drover.agent.images.content;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.DigestInputStream;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.Optional;
import java.util.regex.Pattern;

/** A hash as OCI writes it: {@code sha256:} or {@code sha512:}, and hex digits. */
public record Checksum(String text) {
  private static final Pattern SYNTAX = Pattern.compile("sha256:[0-9a-f]{64}|sha512:[0-9a-f]{128}");
  private static final String SHA256 = "sha256";

  public Checksum {
    if (!SYNTAX.matcher(text).matches()) {
      throw Refusals.invalid("%s is not a SHA-256 or SHA-512 digest", Refusals.quote(text));
    }
  }

  /** Reads a field in which empty text means none. */
  public static Optional<Checksum> ifGiven(String text) {
    return text.isEmpty() ? Optional.empty() : Optional.of(new Checksum(text));
  }

  public static Checksum sha256(byte[] content) {
    MessageDigest hash = newSha256();
    hash.update(content);
    return of(hash);
  }

  public static Checksum sha256(Path file) throws IOException {
    return of(file, newSha256());
  }

  public static MessageDigest newSha256() {
    return newHash(SHA256);
  }

  /** Finishes a hash. */
  public static Checksum of(MessageDigest hash) {
    byte[] bytes = hash.digest();
    return new Checksum("sha" + bytes.length * Byte.SIZE + ":" + HexFormat.of().formatHex(bytes));
  }

  public boolean isSha256() {
    return text.startsWith(SHA256);
  }

  public String algorithm() {
    return text.substring(0, text.indexOf(':'));
  }

  public String hex() {
    return text.substring(text.indexOf(':') + 1);
  }

  public void verify(byte[] content, String what) {
    MessageDigest hash = newHash(algorithm());
    hash.update(content);
    verify(of(hash), what);
  }

  public void verify(Path file, String what) throws IOException {
    verify(of(file, newHash(algorithm())), what);
  }

  /** Fails unless {@code actual}, the hash of {@code what}, is this one. */
  public void verify(Checksum actual, String what) {
    if (!equals(actual)) {
      throw Refusals.corrupt(
          "%s has the digest %s, not the expected %s; check the digest, or get a fresh copy",
          what, actual, this);
    }
  }

  @Override
  public String toString() {
    return text;
  }

  private static Checksum of(Path file, MessageDigest hash) throws IOException {
    try (var content = new DigestInputStream(Files.newInputStream(file), hash)) {
      Allowance.unlimited().meter(content).transferTo(OutputStream.nullOutputStream());
    }
    return of(hash);
  }

  private static MessageDigest newHash(String algorithm) {
    try {
      return MessageDigest.getInstance(algorithm.equals(SHA256) ? "SHA-256" : "SHA-512");
    } catch (NoSuchAlgorithmException e) {
      throw new AssertionError("every JDK has " + algorithm, e);
    }
  }
}
