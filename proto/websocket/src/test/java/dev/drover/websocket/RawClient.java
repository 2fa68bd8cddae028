package dev.drover.websocket;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.settings.Address;
import dev.drover.websocket.testing.Client;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.Socket;
import java.nio.ByteBuffer;

/** A client that sends what the JDK's would refuse to, and reads only when told to. */
final class RawClient implements AutoCloseable {
  static final int FINAL = 0x80;
  static final int CONTINUATION = 0;
  static final int TEXT = 1;
  static final int BINARY = 2;
  static final int CLOSE = 8;
  static final int PING = 9;
  static final int PONG = 10;

  private static final int MASKED = 0x80;

  record Frame(int opcode, String payload) {}

  private final Socket socket;
  private final DataInputStream in;

  RawClient(Address server) throws IOException {
    socket = new Socket(server.host(), server.port());
    socket.setSoTimeout(Math.toIntExact(Client.PATIENCE.toMillis()));
    in = new DataInputStream(socket.getInputStream());
  }

  static String upgrade(String path, String host) {
    return """
    GET %s HTTP/1.1\r
    Host: %s\r
    Connection: Upgrade\r
    Upgrade: websocket\r
    Sec-WebSocket-Version: 13\r
    Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r
    \r
    """
        .formatted(path, host);
  }

  /** Returns the head of the response to one request. */
  static String ask(Address server, String request) throws IOException {
    try (var client = new RawClient(server)) {
      client.write(request);
      return client.head();
    }
  }

  static RawClient open(Address server, String vm) throws IOException {
    var client = new RawClient(server);
    client.write(upgrade("/vms/" + vm + "/console", "localhost"));
    assertThat(client.head()).startsWith("HTTP/1.1 101");
    return client;
  }

  /** Returns a frame's header, with a mask of zeros. */
  static String header(int first, int length) {
    ByteBuffer header = ByteBuffer.allocate(14).put((byte) first);
    if (length < 126) {
      header.put((byte) (MASKED | length));
    } else if (length <= 0xffff) {
      header.put((byte) (MASKED | 126)).putShort((short) length);
    } else {
      header.put((byte) (MASKED | 127)).putLong(length);
    }
    return ISO_8859_1.decode(header.putInt(0).flip()).toString();
  }

  static String frame(int first, String payload) {
    return header(first, payload.length()) + payload;
  }

  void write(String bytes) throws IOException {
    socket.getOutputStream().write(bytes.getBytes(ISO_8859_1));
  }

  String head() throws IOException {
    var head = new StringBuilder();
    while (head.indexOf("\r\n\r\n") < 0) {
      head.append((char) in.readUnsignedByte());
    }
    return head.toString();
  }

  Frame next() throws IOException {
    int opcode = in.readUnsignedByte() & 0xf;
    int length = in.readUnsignedByte();
    length = length == 126 ? in.readUnsignedShort() : length == 127 ? (int) in.readLong() : length;
    return new Frame(opcode, new String(in.readNBytes(length), ISO_8859_1));
  }

  /** Skips to the next frame of one kind, and returns its payload. */
  String next(int opcode) throws IOException {
    Frame frame = next();
    while (frame.opcode() != opcode) {
      frame = next();
    }
    return frame.payload();
  }

  int closeStatus() throws IOException {
    return ByteBuffer.wrap(next(CLOSE).getBytes(ISO_8859_1)).getShort();
  }

  boolean isHungUpOn() throws IOException {
    return in.read() < 0;
  }

  @Override
  public void close() throws IOException {
    socket.close();
  }
}
