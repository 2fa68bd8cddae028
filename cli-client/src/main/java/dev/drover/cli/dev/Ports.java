package dev.drover.cli.dev;

import dev.drover.settings.Address;
import java.io.IOException;
import java.net.BindException;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.ArrayList;
import java.util.List;

/**
 * Chooses TCP ports for servers that will bind them some seconds later. Until it is closed it holds
 * the UDP port of the same number, which keeps a concurrent {@code dev up} from choosing it too.
 */
final class Ports implements AutoCloseable {
  private static final int ATTEMPTS = 100;
  private static final int CONNECT_MILLIS = 1000;

  private final List<DatagramSocket> claims = new ArrayList<>();

  /** Returns {@code wanted} if it is free, or else any free port on the same host. */
  synchronized Address claim(Address wanted) throws IOException {
    for (int attempt = 0; ; attempt++) {
      try (var probe = new ServerSocket()) {
        probe.bind(new InetSocketAddress(wanted.host(), attempt == 0 ? wanted.port() : 0));
        claims.add(new DatagramSocket(probe.getLocalSocketAddress()));
        return new Address(wanted.host(), probe.getLocalPort());
      } catch (BindException e) {
        if (attempt == ATTEMPTS) {
          throw new IOException(
              "cannot listen on %s: %s".formatted(wanted.host(), e.getMessage()), e);
        }
      }
    }
  }

  static boolean isListening(Address address) {
    try (var socket = new Socket()) {
      socket.connect(new InetSocketAddress(address.host(), address.port()), CONNECT_MILLIS);
      return true;
    } catch (IOException _) {
      return false;
    }
  }

  @Override
  public synchronized void close() {
    claims.forEach(DatagramSocket::close);
  }
}
