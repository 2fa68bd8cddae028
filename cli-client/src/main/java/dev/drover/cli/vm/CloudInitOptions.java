package dev.drover.cli.vm;

import com.google.protobuf.ByteString;
import dev.drover.cli.input.SmallInput;
import dev.drover.cli.output.Stdio;
import dev.drover.v1.CloudInit;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options of a new VM that cloud-init acts on. */
final class CloudInitOptions {
  private static final int MAX_USER_DATA_BYTES = 256 << 10;

  /** In hex: a byte-order mark, or a first character of more than one byte. */
  private static final Pattern MARKED_START = Pattern.compile("efbbbf|(fffe|feff|00..|..00).*");

  @Option(
      names = "--hostname",
      paramLabel = "NAME",
      description = "The guest's host name. Default: made from the VM's name.")
  String hostname = "";

  @Option(
      names = "--ssh-key",
      paramLabel = "FILE|KEY",
      description = "A public key, or a file of them, for the image's default user; repeatable.")
  List<String> sshKeys = new ArrayList<>();

  @Option(
      names = "--user-data",
      paramLabel = "FILE|-",
      description = "User-data for cloud-init, at most 256 KiB; it is passed on unchanged.")
  @Nullable String userData;

  /** Returns nothing if no option was given, so that a VM gets no NoCloud disk unasked. */
  Optional<CloudInit> read(Stdio stdio) {
    if (hostname.isEmpty() && sshKeys.isEmpty() && userData == null) {
      return Optional.empty();
    }
    List<String> keys =
        sshKeys.stream().flatMap(key -> SshKeys.read(key).stream()).distinct().toList();
    var cloudInit = CloudInit.newBuilder().setHostname(hostname).addAllSshKeys(keys);
    if (userData != null) {
      cloudInit.setUserData(readUserData(userData, stdio));
    }
    return Optional.of(cloudInit.build());
  }

  private static ByteString readUserData(String file, Stdio stdio) {
    byte[] content =
        file.equals("-")
            ? SmallInput.bytes(stdio.in(), "the user-data", MAX_USER_DATA_BYTES)
            : SmallInput.bytes(Path.of(file), MAX_USER_DATA_BYTES);
    String start = HexFormat.of().formatHex(content, 0, Math.min(3, content.length));
    if (MARKED_START.matcher(start).matches()) {
      stdio.notice(
          "Warning: the user-data starts with a byte-order mark or is UTF-16, so cloud-init will"
              + " not recognise it; save it as UTF-8 with no mark.");
    }
    return ByteString.copyFrom(content);
  }
}
