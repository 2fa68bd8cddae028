package dev.drover.control.specs;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.CloudInit;
import java.util.regex.Pattern;

/** Checks what cloud-init is told. No refusal quotes a key, since it may be a secret. */
final class CloudInits {
  /** Options may come first, and a comment last. Every key's Base64 starts with a small length. */
  private static final Pattern PUBLIC_KEY =
      Pattern.compile("(?:^|\\s)(?:ssh|ecdsa|sk)-[\\w@.-]++\\s++AAAA[A-Za-z0-9+/]++=*+(?:\\s|$)");

  private static final Pattern PRIVATE_KEY = Pattern.compile("PRIVATE KEY-|PuTTY-User-Key-File");
  private static final Pattern NOT_ONE_LINE = Pattern.compile("[\\p{Cc}\\p{Zl}\\p{Zp}&&[^\\t]]");

  private CloudInits() {}

  /** Returns the part that clients see, which is all but the user-data. */
  static CloudInit shown(CloudInit asked) {
    CloudInit.Builder shown = asked.toBuilder().clearUserData();
    for (int i = 0; i < asked.getSshKeysCount(); i++) {
      shown.setSshKeys(i, publicKey(asked.getSshKeys(i), i + 1));
    }
    return shown.build();
  }

  private static String publicKey(String text, int number) {
    String key = text.replace("\uFEFF", "").strip();
    if (PRIVATE_KEY.matcher(key).find()) {
      throw refusal(
          number, "is a private key; give the public one, from the file that ends in .pub");
    }
    if (NOT_ONE_LINE.matcher(key).find()) {
      throw refusal(number, "is not one line of text; give each key by itself, in OpenSSH's form");
    }
    if (key.startsWith("#") || !PUBLIC_KEY.matcher(key).find()) {
      throw refusal(number, "is not a public key; give a line such as 'ssh-ed25519 AAAA... name'");
    }
    return key;
  }

  private static DroverException refusal(int number, String why) {
    return new DroverException(INVALID_REQUEST, "SSH key %d %s".formatted(number, why));
  }
}
