package dev.drover.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Stdio;
import dev.drover.settings.Address;
import dev.drover.settings.ClientSettings;
import dev.drover.settings.SettingsFile;
import io.grpc.ManagedChannel;
import java.io.ByteArrayOutputStream;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Runs {@code drover} in process, for a user whose client file leads to the given channel. */
final class Shell {
  record Result(int status, String out, String err) {
    JsonElement json() {
      return JsonParser.parseString(out);
    }
  }

  private final Path home;
  private final ManagedChannel channel;

  Shell(Path home, ManagedChannel channel) {
    this.home = home;
    this.channel = channel;
    String pem = "-----BEGIN TEST-----";
    SettingsFile.write(
        clientFile(),
        new ClientSettings(List.of(new Address("control.test", 7470)), pem, pem, pem));
  }

  Path clientFile() {
    return home.resolve(".config/drover/client.yaml");
  }

  Result runOnTerminal(String line) {
    return run(line, Set.of(Stdio.Stream.OUT, Stdio.Stream.ERR));
  }

  /** Runs a command line, whose words are separated by single spaces. */
  Result run(String line) {
    return run(line, Set.of());
  }

  private Result run(String line, Set<Stdio.Stream> terminals) {
    var out = new ByteArrayOutputStream();
    var err = new ByteArrayOutputStream();
    var stdio = new Stdio(InputStream.nullInputStream(), out, err, terminals, false);
    var invocation = new Invocation(stdio, Map.of("HOME", home.toString()), _ -> channel);
    int status = DroverCommand.commandLine(invocation).execute(line.split(" "));
    return new Result(status, out.toString(UTF_8), err.toString(UTF_8));
  }
}
