package dev.drover.agent.pty;

import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.util.Objects.requireNonNull;

import dev.drover.agent.host.AgentSettings;
import dev.drover.settings.Address;
import dev.drover.settings.TimeScale;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.tls.Credentials;
import dev.drover.websocket.ConsoleServer;
import dev.drover.websocket.Scope;
import dev.drover.websocket.WebSettings;
import dev.drover.websocket.access.ConsoleGrant;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintWriter;
import java.net.InetAddress;
import java.nio.channels.Channels;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Instant;
import java.util.Set;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Spec;

/** {@code drover-agent serve-pty}. */
@Command(
    name = "serve-pty",
    description = {
      "Serves any pty as a terminal page and a WebSocket, until the pty goes away.",
      "On loopback it asks for no credential. Elsewhere it uses TLS, and prints a link with a token."
    },
    footer = {"", "Example:", "  drover-agent serve-pty /dev/pts/3 127.0.0.1 8890 console.log"})
public final class ServePtyCommand implements Callable<Integer> {
  @Spec private @Nullable CommandSpec spec;

  @Parameters(index = "0", paramLabel = "PTY", description = "The pty, which is set to raw mode.")
  private Path path = Path.of("");

  @Parameters(index = "1", paramLabel = "BIND_IP", description = "The address to listen on.")
  private String host = "";

  @Parameters(index = "2", paramLabel = "PORT", description = "The port, or 0 for any.")
  private int port;

  @Parameters(
      index = "3",
      arity = "0..1",
      paramLabel = "LOG_FILE",
      description = "A file to which all output is appended.")
  private @Nullable Path logFile;

  @Override
  public Integer call() throws IOException, InterruptedException {
    Address address = address();
    boolean local = WebSettings.isLoopback(address);
    String name = address.isWildcard() ? AgentSettings.machineName() : host;
    Credentials credentials = SelfSigned.issue(name, Instant.now());
    try (var pty = new Pty(path);
        OutputStream record = openLogFile();
        var console = new PtyConsole(pty, scratchDirectory(), record);
        var server =
            new ConsoleServer(
                new WebSettings(address, local),
                Scope.TERMINAL,
                credentials,
                ConsoleServer.attaching(console::serve),
                TimeScale.fromEnvironment())) {
      printLinks(server.url(name), local ? null : credentials);
      throw console.awaitEnd();
    }
  }

  private Address address() {
    try {
      var _ = InetAddress.ofLiteral(host);
      return new Address(host.replaceAll("[\\[\\]]", ""), port);
    } catch (IllegalArgumentException e) {
      throw new ParameterException(
          commandLine(),
          "'%s %d' is not an IP address and a port, like '127.0.0.1 8890'".formatted(host, port),
          e);
    }
  }

  /** A console shows secrets, so a new file is for its owner alone. */
  private OutputStream openLogFile() throws IOException {
    if (logFile == null) {
      return OutputStream.nullOutputStream();
    }
    var mode = PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------"));
    return Channels.newOutputStream(Files.newByteChannel(logFile, Set.of(CREATE, APPEND), mode));
  }

  /** Prints the links, with a token if there is a {@code signer}. It lasts as long as its key. */
  private void printLinks(String url, @Nullable Credentials signer) {
    PrintWriter out = commandLine().getOut();
    String query = "";
    if (signer != null) {
      Instant expiry = signer.certificate().getNotAfter().toInstant();
      var grant = new ConsoleGrant(ConsoleServer.TERMINAL_ID, expiry, false);
      query = "?token=" + grant.sign(signer.key());
      out.println(
          "Certificate: self-signed, SHA-256 " + SelfSigned.fingerprint(signer.certificate()));
    }
    out.println("Page:        " + url + "/" + query);
    out.println("WebSocket:   " + url.replaceFirst("http", "ws") + "/console" + query);
  }

  private CommandLine commandLine() {
    return requireNonNull(spec).commandLine();
  }

  /** Returns a directory for the hub's own log, which goes when the program ends. */
  private static Path scratchDirectory() throws IOException {
    Path directory = Files.createTempDirectory("drover-pty");
    Runnable delete =
        () -> {
          try {
            DurableFiles.deleteTree(directory);
          } catch (IOException e) {
            LoggerFactory.getLogger(ServePtyCommand.class).warn("Cannot delete {}", directory, e);
          }
        };
    Runtime.getRuntime().addShutdownHook(new Thread(delete, "clean-up"));
    return directory;
  }
}
