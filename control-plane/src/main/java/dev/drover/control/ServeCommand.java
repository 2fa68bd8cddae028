package dev.drover.control;

import static dev.drover.v1.ErrorReason.IO_FAILED;
import static java.util.concurrent.TimeUnit.SECONDS;

import com.google.common.base.Throwables;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.drover.control.api.RequestValidator;
import dev.drover.control.authority.CertificateAuthority;
import dev.drover.control.store.Retention;
import dev.drover.control.store.Store;
import dev.drover.settings.Address;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.tls.Identity;
import dev.drover.transport.tls.MutualTls;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.InstantSource;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "serve",
    description = "Serves the cluster until it gets SIGTERM or SIGINT.",
    footer = {"", "Example:", "  drover-control serve --config /etc/drover/control.yaml"})
final class ServeCommand implements Callable<Integer> {
  @Mixin private ConfigOption config = new ConfigOption();

  @Override
  public Integer call() throws IOException, InterruptedException {
    ControlSettings settings = config.load();
    TimeScale timeScale = TimeScale.fromEnvironment();
    InstantSource clock = InstantSource.system();
    Logger log = LoggerFactory.getLogger(ServeCommand.class);
    try (DataDirectory directory = DataDirectory.ofCluster(settings.dataDir())) {
      var validator = new RequestValidator();
      Thread.ofPlatform().name("warm-up").daemon().start(validator::warmUp);
      // SQLite unpacks its native library there; in /tmp, each crash would leave a copy for good.
      System.setProperty("org.sqlite.tmpdir", directory.scratch().toString());
      CertificateAuthority authority = directory.authority(clock);
      try (Store store = Store.open(Store.sqlite(directory.database()), clock, Retention.EVENTS);
          ControlPlane _ = listen(settings, timeScale, store, authority, validator)) {
        CountDownLatch stop = stopOnSignal();
        log.info("Serving {} on {}", settings.dataDir(), settings.listen());
        stop.await();
      }
    }
    log.info("Stopped");
    // The JVM is already shutting down, and would report the signal as a failure.
    Runtime.getRuntime().halt(0);
    return 0;
  }

  private static ControlPlane listen(
      ControlSettings settings,
      TimeScale timeScale,
      Store store,
      CertificateAuthority authority,
      RequestValidator validator) {
    // The key is new at each start, and never leaves this process.
    var tls =
        new MutualTls(
            authority.issue(Identity.CONTROL, CertificateAuthority.LIFE, settings.advertise()));
    Address listen = settings.listen();
    try {
      return new ControlPlane(
          settings,
          timeScale,
          store,
          authority,
          validator,
          tls.server(new InetSocketAddress(InetAddress.getByName(listen.host()), listen.port())),
          host -> tls.channel(List.of(host.getAddress()), Identity.host(host.getId())));
    } catch (IOException e) {
      throw new DroverException(
          IO_FAILED,
          "cannot listen on %s (%s); free that address, or set listen to another"
              .formatted(listen, Throwables.getRootCause(e).getMessage()),
          e);
    }
  }

  /**
   * Returns a latch that a signal opens. The JVM then waits for the calling thread, up to a limit.
   */
  private static CountDownLatch stopOnSignal() {
    var stop = new CountDownLatch(1);
    Thread serving = Thread.currentThread();
    Runnable hook =
        () -> {
          stop.countDown();
          Uninterruptibles.joinUninterruptibly(serving, 60, SECONDS);
        };
    Runtime.getRuntime().addShutdownHook(new Thread(hook, "shutdown"));
    return stop;
  }
}
