package dev.drover.control;

import static java.lang.foreign.ValueLayout.ADDRESS;

import dev.drover.control.api.RequestValidator;
import dev.drover.control.authority.CertificateAuthority;
import dev.drover.control.store.Store;
import dev.drover.settings.TimeScale;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.Host;
import io.grpc.Channel;
import io.grpc.ClientInterceptor;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.function.Function;

/** The real control plane on in-process gRPC, for tests outside its package. */
public final class InProcessControlPlane implements AutoCloseable {
  public static final String ADDRESS = "control";

  private static final int KEPT_EVENTS = 100;
  private static final Duration UNREACHABLE_AFTER = Duration.ofHours(1);
  private static final RequestValidator VALIDATOR = new RequestValidator();
  private static final CertificateAuthority AUTHORITY =
      CertificateAuthority.generate(InstantSource.system());

  private final InProcessGrpc grpc = new InProcessGrpc();
  private final Store store;
  private final ControlPlane plane;
  private final Channel admin;

  /** Goes on from the database in {@code directory}, and calls each host by way of its route. */
  public InProcessControlPlane(Path directory, Function<Host, ClientInterceptor> routes)
      throws IOException {
    store =
        Store.open(
            Store.sqlite(directory.resolve("drover.db")), InstantSource.system(), KEPT_EVENTS);
    Path settings =
        Files.writeString(
            directory.resolve("control.yaml"),
            "unreachable_after: %dh\nweb_listen: 'off'\n".formatted(UNREACHABLE_AFTER.toHours()));
    plane =
        new ControlPlane(
            ControlSettings.load(settings),
            TimeScale.NORMAL,
            store,
            AUTHORITY,
            VALIDATOR,
            grpc.server(ADDRESS),
            host -> grpc.channel(host.getAddress(), Identity.CONTROL, List.of(routes.apply(host))));
    admin = channel(new Identity(Identity.Kind.CLIENT, "admin"));
  }

  public Channel admin() {
    return admin;
  }

  public Channel channel(Identity caller) {
    return grpc.channel(ADDRESS, caller);
  }

  /** Returns whether a migration is stored, which it is until both hosts know its outcome. */
  public boolean hasMigrations() {
    return !store.read(tx -> tx.migrations().all()).isEmpty();
  }

  /** Refuses every later write, so that nothing its threads still do can last. */
  public void stopStoring() {
    store.close();
  }

  @Override
  public void close() {
    plane.close();
    store.close();
    grpc.afterEach(null);
  }
}
