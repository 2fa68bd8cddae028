package dev.drover.bench.console;

import static com.google.common.base.Preconditions.checkState;
import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.protobuf.ByteString;
import dev.drover.bench.Comparison;
import dev.drover.bench.Figure;
import dev.drover.bench.Target;
import dev.drover.e2e.harness.Cluster;
import dev.drover.v1.StopVmRequest;
import dev.drover.v1.Vm;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.RandomAccessFile;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Scanner;
import java.util.UUID;
import java.util.stream.DoubleStream;

/** How long one typed byte takes to come back, by each way into a console. */
final class Echo {
  private static final int ROUNDS = 5;
  private static final Duration SAMPLE = Duration.ofSeconds(1);
  private static final int WARM_UP_ECHOES = 20_000;
  private static final int KEY = 'x';

  static final String METHOD =
      """
      Echo: one byte is typed and awaited, again and again for %d s, of which a round keeps the
      median. Each of %d rounds measures both ways and, with the VM stopped, the baseline: the same
      pty opened directly. %d echoes through Attach warm the JVMs up first.
      """
          .formatted(SAMPLE.toSeconds(), ROUNDS, WARM_UP_ECHOES);

  /** Median milliseconds. */
  private record Round(double direct, double attach, double socket) {}

  private interface Keystroke {
    void typeAndAwait() throws IOException;
  }

  private final Cluster cluster;
  private final String vm;
  private final Path pty;

  Echo(Cluster cluster, String vm, Path pty) {
    this.cluster = cluster;
    this.vm = vm;
    this.pty = pty;
  }

  List<Comparison> measure() throws IOException {
    List<Round> rounds = new ArrayList<>();
    try (var _ = Guest.echoing(pty)) {
      warmUp();
      while (rounds.size() < ROUNDS) {
        rounds.add(round());
      }
    }
    Figure direct = Figure.of(rounds, Round::direct);
    Target target = Target.addsAtMost(1);
    return List.of(
        Comparison.of(
            "echo through Attach", "ms", Figure.of(rounds, Round::attach), direct, target),
        Comparison.of(
            "echo through console.sock", "ms", Figure.of(rounds, Round::socket), direct, target));
  }

  /** By count, since that is what makes the JVMs compile the path, however slow the machine. */
  private void warmUp() {
    cluster.vms().start(vm);
    try (var viewer = new Viewer(cluster, vm)) {
      for (int echo = 0; echo < WARM_UP_ECHOES; echo++) {
        typeAndAwait(viewer);
      }
    }
    cluster.vms().stop(StopVmRequest.newBuilder().setVm(vm).setForce(true));
  }

  /** A pty gives each byte to one reader, so the VM runs only while Drover is being measured. */
  private Round round() throws IOException {
    double direct = direct();
    Vm running = cluster.vms().start(vm);
    var round = new Round(direct, throughAttach(), throughSocket(running));
    cluster.vms().stop(StopVmRequest.newBuilder().setVm(vm).setForce(true));
    return round;
  }

  private double direct() throws IOException {
    try (var terminal = new RandomAccessFile(pty.toFile(), "rw")) {
      return medianMillis(
          () -> {
            terminal.write(KEY);
            checkState(terminal.read() == KEY, "the pty did not echo");
          });
    }
  }

  private double throughAttach() throws IOException {
    try (var viewer = new Viewer(cluster, vm)) {
      return medianMillis(() -> typeAndAwait(viewer));
    }
  }

  private static void typeAndAwait(Viewer viewer) {
    long before = viewer.bytes();
    viewer.type(ByteString.copyFrom(new byte[] {KEY}));
    while (viewer.bytes() == before) {
      viewer.receive();
    }
  }

  private double throughSocket(Vm running) throws IOException {
    var address = UnixDomainSocketAddress.of(running.getRuntime().getConsoleSocket());
    try (SocketChannel socket = SocketChannel.open(address)) {
      InputStream screen = Channels.newInputStream(socket);
      OutputStream keyboard = Channels.newOutputStream(socket);
      skipHistory(screen, keyboard);
      return medianMillis(
          () -> {
            keyboard.write(KEY);
            checkState(screen.read() == KEY, "the socket did not echo");
          });
    }
  }

  /**
   * Old echoes would pass for instant ones, so all is read up to a mark that is typed only once.
   */
  private static void skipHistory(InputStream screen, OutputStream keyboard) throws IOException {
    String mark = UUID.randomUUID().toString();
    keyboard.write(mark.getBytes(US_ASCII));
    checkState(new Scanner(screen, US_ASCII).findWithinHorizon(mark, 0) != null, "no echo came");
  }

  private static double medianMillis(Keystroke keystroke) throws IOException {
    DoubleStream.Builder millis = DoubleStream.builder();
    long end = System.nanoTime() + SAMPLE.toNanos();
    for (long start = System.nanoTime(); start < end; start = System.nanoTime()) {
      keystroke.typeAndAwait();
      millis.add((System.nanoTime() - start) / 1e6);
    }
    return Figure.of(millis.build().toArray()).median();
  }
}
