package dev.drover.cli.vm;

import dev.drover.cli.input.SmallInput;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/** Reads the value of {@code --ssh-key}. No error quotes it, since it may be a private key. */
final class SshKeys {
  /** A type and its base64, which starts with the type's length. Options may come before them. */
  private static final Pattern KEY =
      Pattern.compile(
          "(?:^|\\s)(?:ssh|ecdsa|sk)-[\\w@.-]++[ \t]++AAAA[A-Za-z0-9+/]++={0,2}(?!\\S)");

  private static final Pattern PRIVATE = Pattern.compile("PRIVATE KEY|PuTTY-User-Key-File");
  private static final Pattern MEANT_AS_KEY = Pattern.compile("\\sAAAA|\n|" + PRIVATE.pattern());

  private SshKeys() {}

  /** Returns the lines with keys, from the value itself or from the file that it names. */
  static List<String> read(String fileOrKey) {
    return MEANT_AS_KEY.matcher(fileOrKey).find()
        ? parse("--ssh-key", fileOrKey)
        : parse(fileOrKey, SmallInput.text(Path.of(fileOrKey)));
  }

  private static List<String> parse(String origin, String text) {
    if (PRIVATE.matcher(text).find()) {
      throw refusal(origin + " is a private key; give the public one, whose file ends in .pub");
    }
    if (text.contains("BEGIN SSH2 PUBLIC KEY")) {
      throw refusal(
          origin + " is not in OpenSSH's format; convert it with 'ssh-keygen -i -f FILE'");
    }
    List<String> keys = new ArrayList<>();
    // Files that were joined keep a byte-order mark at the start of each.
    List<String> lines = text.replace("\ufeff", "").lines().map(String::strip).toList();
    for (int index = 0; index < lines.size(); index++) {
      String line = lines.get(index);
      if (line.isEmpty() || line.startsWith("#")) {
        continue;
      }
      if (!KEY.matcher(line).find()) {
        throw refusal(
            "%s:%d: not an SSH public key, which is one line like 'ssh-ed25519 AAAA... comment'"
                .formatted(origin, index + 1));
      }
      keys.add(line);
    }
    if (keys.isEmpty()) {
      throw refusal(origin + " has no SSH public key in it");
    }
    return keys;
  }

  private static DroverException refusal(String message) {
    return new DroverException(ErrorReason.INVALID_REQUEST, message);
  }
}
