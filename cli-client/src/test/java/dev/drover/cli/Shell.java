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
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.HashMap;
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

  private final Map<String, String> environment = new HashMap<>();
  private final Path home;
  private final ManagedChannel channel;

  Shell(Path home, ManagedChannel channel) {
    this.home = home;
    environment.put("HOME", home.toString());
    this.channel = channel;
    String pem = "-----BEGIN TEST-----";
    SettingsFile.write(
        clientFile(),
        new ClientSettings(List.of(new Address("control.test", 7470)), pem, pem, pem));
  }

  Path clientFile() {
    return home.resolve(".config/drover/client.yaml");
  }

  void export(String variable, Path value) {
    environment.put(variable, value.toString());
  }

  Result runOnTerminal(String line) {
    return run(line, Set.of(Stdio.Stream.OUT, Stdio.Stream.ERR));
  }

  /** Runs a command line, whose words are separated by single spaces. */
  Result run(String line) {
    return run(line, Set.of());
  }

  /** Runs a command whose standard input is {@code in}, and whose words may hold spaces. */
  Result run(InputStream in, String... words) {
    return run(in, Set.of(), UTF_8, words);
  }

  /** Like the others, but the outputs are read in {@code charset}. */
  Result run(InputStream in, Set<Stdio.Stream> terminals, Charset charset, String... words) {
    var out = new ByteArrayOutputStream();
    var err = new ByteArrayOutputStream();
    var stdio = new Stdio(in, out, err, terminals, false);
    var invocation = new Invocation(stdio, environment, _ -> channel);
    int status = DroverCommand.commandLine(invocation).execute(words);
    return new Result(status, out.toString(charset), err.toString(charset));
  }

  private Result run(String line, Set<Stdio.Stream> terminals) {
    return run(InputStream.nullInputStream(), terminals, UTF_8, line.split(" "));
  }
}
