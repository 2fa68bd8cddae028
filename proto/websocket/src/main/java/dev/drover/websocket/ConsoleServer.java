package dev.drover.websocket;

import static dev.drover.v1.ErrorReason.IO_FAILED;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.drover.settings.Address;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.tls.Credentials;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.websocket.access.Gate;
import dev.drover.websocket.binding.ConsoleBinding;
import dev.drover.websocket.http.Route;
import dev.drover.websocket.http.WebServer;
import io.grpc.ManagedChannel;
import io.grpc.Server;
import io.grpc.ServerServiceDefinition;
import io.grpc.inprocess.InProcessChannelBuilder;
import io.grpc.inprocess.InProcessServerBuilder;
import io.grpc.stub.StreamObserver;
import io.netty.handler.ssl.ClientAuth;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslContextBuilder;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.concurrent.Executor;
import java.util.stream.Stream;
import javax.net.ssl.SSLException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Serves a program's consoles over WebSocket, and the terminal page.
 *
 * <p>It is a client of the program's own {@code Attach}, through a channel in memory. So a
 * WebSocket gets the same history, flow control and migration as any other viewer, from the same
 * code.
 */
public final class ConsoleServer implements AutoCloseable {
  /** The id by which {@code Attach} and tokens name the console of {@link Scope#TERMINAL}. */
  public static final String TERMINAL_ID = "pty";

  private static final Logger log = LoggerFactory.getLogger(ConsoleServer.class);
  private static final Executor VIRTUAL_THREADS = Thread::startVirtualThread;
  private static final Duration CALLS_GRACE = Duration.ofSeconds(1);
  private static final String VM_PATH = "/vms/([^/]{1,256})";

  private final Scope scope;
  private final TimeScale scale;
  private final Server calls;
  private final ManagedChannel channel;
  private final WebServer web;
  private final Address address;
  private volatile SslContext tls;

  /**
   * Starts to listen.
   *
   * @param credentials for TLS; their authorities are also those whose tokens are good
   * @param consoles the {@code ConsoleService}, which must admit whoever calls it from here
   */
  public ConsoleServer(
      WebSettings settings,
      Scope scope,
      Credentials credentials,
      ServerServiceDefinition consoles,
      TimeScale scale)
      throws IOException {
    this.scope = scope;
    this.scale = scale;
    tls = tlsOf(credentials, scope);
    String name = InProcessServerBuilder.generateName();
    calls =
        InProcessServerBuilder.forName(name)
            .executor(VIRTUAL_THREADS)
            .addService(consoles)
            .build()
            .start();
    channel = InProcessChannelBuilder.forName(name).executor(VIRTUAL_THREADS).build();
    var gate = new Gate(credentials.authorities(), settings.anonymous(), InstantSource.system());
    var binding = new ConsoleBinding(channel, scope == Scope.CLUSTER, gate, scale);
    try {
      web = listen(settings, routes(scope, binding));
    } catch (IOException e) {
      channel.shutdownNow();
      calls.shutdownNow();
      throw new DroverException(
          IO_FAILED,
          "cannot listen on %s (%s); free that address, or %s"
              .formatted(
                  settings.address(),
                  e.getMessage(),
                  scope == Scope.TERMINAL ? "give another" : "set web_listen to another or to off"),
          e);
    }
    address = new Address(settings.address().host(), web.port());
    log.info("Serving consoles on {}", address);
  }

  /** Returns a {@code ConsoleService} that has only {@code Attach}, which is all that is needed. */
  public static ServerServiceDefinition attaching(
      Calls.Handler<AttachRequest, AttachResponse> handler) {
    return new ConsoleServiceGrpc.ConsoleServiceImplBase() {
      @Override
      public StreamObserver<AttachRequest> attach(StreamObserver<AttachResponse> reply) {
        return Calls.streaming(reply, handler);
      }
    }.bindService();
  }

  /** Returns where it listens, with the port that it got. */
  public Address address() {
    return address;
  }

  /** Returns its base URL, with {@code ownHost} in the place of a wildcard address. */
  public String url(String ownHost) {

    String scheme = WebSettings.isLoopback(address) ? "http://" : "https://";
    return scheme + (address.isWildcard() ? new Address(ownHost, address.port()) : address);
  }

  /** Presents a renewed certificate on new connections. */
  public void present(Credentials credentials) {
    tls = tlsOf(credentials, scope);
  }

  /** Lets the calls that are ending say their last, and tells the other clients to come back. */
  @Override
  public void close() {
    try {
      calls.shutdown().awaitTermination(scale.apply(CALLS_GRACE).toNanos(), NANOSECONDS);
    } catch (InterruptedException _) {
      Thread.currentThread().interrupt();
    }
    channel.shutdownNow();
    web.close();
  }

  private static List<Route> routes(Scope scope, ConsoleBinding binding) {
    boolean single = scope == Scope.TERMINAL;
    Route console =
        single
            ? new Route("/console", (exchange, _) -> binding.serve(exchange, TERMINAL_ID))
            : new Route(
                VM_PATH + "/console", (exchange, vm) -> binding.serve(exchange, vm.group(1)));
    return Stream.concat(Stream.of(console), Page.routes(single ? "/" : VM_PATH + "/terminal"))
        .toList();
  }

  private WebServer listen(WebSettings settings, List<Route> routes) throws IOException {
    Address wanted = settings.address();
    InetAddress host = InetAddress.getByName(wanted.host());
    try {
      return new WebServer(new InetSocketAddress(host, wanted.port()), () -> tls, routes, scale);
    } catch (IOException e) {
      if (settings.listen() != null) {
        throw e;
      }
      var elsewhere = new WebServer(new InetSocketAddress(host, 0), () -> tls, routes, scale);
      log.warn(
          "{} is taken, so consoles are served on port {}; set web_listen to choose, or to off",
          wanted,
          elsewhere.port());
      return elsewhere;
    }
  }

  private static SslContext tlsOf(Credentials credentials, Scope scope) {
    try {
      return SslContextBuilder.forServer(credentials.key(), credentials.certificate())
          .trustManager(credentials.authorities())
          .clientAuth(scope == Scope.CLUSTER ? ClientAuth.OPTIONAL : ClientAuth.NONE)
          .build();
    } catch (SSLException e) {
      throw DroverException.from(e).withContext("cannot use the " + credentials);
    }
  }
}
