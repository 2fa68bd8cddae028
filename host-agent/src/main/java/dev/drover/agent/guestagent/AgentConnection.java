package dev.drover.agent.guestagent;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.vmm.UnixConnection;
import dev.drover.agent.vmm.VmmDriver;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One connection to a guest agent. One thread at a time uses it, and any may close it. It closes
 * itself whenever it may have fallen out of step, so an answer always belongs to its command.
 */
final class AgentConnection {
  private static final Logger log = LoggerFactory.getLogger(AgentConnection.class);

  /** No JSON has this byte. It resets the agent's parser, and comes before its answer to a sync. */
  private static final byte DELIMITER = (byte) 0xff;

  private static final int READ_BYTES = 64 << 10;
  private static final int MAX_SYNC_ANSWER_BYTES = 256;

  /** A virtio-serial port does not show that the agent has gone, so after this long it is asked. */
  private static final Duration TRUSTED_SILENCE = Duration.ofSeconds(2);

  private final SocketChannel channel = SocketChannel.open(StandardProtocolFamily.UNIX);
  private final ByteBuffer received = ByteBuffer.allocate(READ_BYTES).flip();
  private final Path socket;
  private final VmmDriver driver;
  private long lastAnswerNanos;

  AgentConnection(Path socket, VmmDriver driver) throws IOException {
    this.socket = socket;
    this.driver = driver;
  }

  /** Makes sure that an agent listens, and that nothing is left of earlier exchanges. */
  void greet(Duration limit) throws IOException {
    CompletableFuture<?> timer = closeAfter(limit);
    try {
      if (!channel.isConnected()) {
        channel.connect(UnixDomainSocketAddress.of(socket));
        driver.reachGuestAgent(new UnixConnection(channel));
        synchronize();
      } else if (System.nanoTime() - lastAnswerNanos > TRUSTED_SILENCE.toNanos() || !isQuiet()) {
        synchronize();
      }
    } finally {
      timer.cancel(false);
    }
  }

  JsonNode execute(GuestCommand command, Duration limit) throws IOException {
    CompletableFuture<?> timer = closeAfter(limit);
    try {
      write(command.line());
      byte[] line =
          readLine(GuestCommand.MAX_ANSWER_BYTES).orElseThrow(() -> giveUp("is longer than 4 MiB"));
      JsonNode answer =
          GuestCommand.readAnswer(line)
              .orElseThrow(() -> giveUp("is not the JSON of an answer, or is too complex"));
      lastAnswerNanos = System.nanoTime();
      return GuestCommand.resultOf(answer);
    } finally {
      timer.cancel(false);
    }
  }

  boolean isOpen() {
    return channel.isOpen();
  }

  void close() {
    try {
      channel.close();
    } catch (IOException e) {
      log.debug("Closing the connection to a guest agent failed", e);
    }
  }

  /** A virtio-serial port outlives connections, so half a command or old answers may be in it. */
  private void synchronize() throws IOException {
    long id = ThreadLocalRandom.current().nextLong(1, Long.MAX_VALUE);
    var sync = new GuestCommand("guest-sync-delimited");
    sync.arguments().put("id", id);
    write(new byte[] {DELIMITER});
    write(sync.line());
    boolean inStep = false;
    while (!inStep) {
      inStep =
          readByte() == DELIMITER
              && readLine(MAX_SYNC_ANSWER_BYTES)
                  .flatMap(GuestCommand::readAnswer)
                  .filter(answer -> answer.path("return").asLong() == id)
                  .isPresent();
    }
    lastAnswerNanos = System.nanoTime();
  }

  /** Returns whether the other end has neither said anything unasked nor hung up. */
  private boolean isQuiet() throws IOException {
    if (received.hasRemaining()) {
      return false;
    }
    channel.configureBlocking(false);
    int count = receive();
    channel.configureBlocking(true);
    return count == 0;
  }

  /** Returns a line, or nothing if it is too long or a delimiter, which is left unread, cuts it. */
  private Optional<byte[]> readLine(int limit) throws IOException {
    var line = new ByteArrayOutputStream();
    while (line.size() <= limit) {
      awaitBytes();
      int start = received.position();
      int end = start;
      while (end < received.limit()
          && received.get(end) != '\n'
          && received.get(end) != DELIMITER) {
        end++;
      }
      line.write(received.array(), start, end - start);
      if (received.position(end).hasRemaining()) {
        boolean whole = line.size() <= limit && received.get(end) == '\n' && readByte() == '\n';
        return whole ? Optional.of(line.toByteArray()) : Optional.empty();
      }
    }
    return Optional.empty();
  }

  private byte readByte() throws IOException {
    awaitBytes();
    return received.get();
  }

  private void awaitBytes() throws IOException {
    if (!received.hasRemaining() && receive() < 0) {
      throw new EOFException("the guest agent hung up");
    }
  }

  private int receive() throws IOException {
    int count = channel.read(received.clear());
    received.flip();
    return count;
  }

  private void write(byte[] bytes) throws IOException {
    new UnixConnection(channel).output().write(bytes);
  }

  private CompletableFuture<?> closeAfter(Duration limit) {
    var timer = new CompletableFuture<Boolean>();
    var _ =
        timer.completeOnTimeout(true, limit.toNanos(), TimeUnit.NANOSECONDS).thenRun(this::close);
    return timer;
  }

  private DroverException giveUp(String problem) {
    close();
    return new DroverException(ErrorReason.GUEST_FAILED, "the guest agent's answer " + problem);
  }
}
