package dev.drover.agent.migration;

import com.google.protobuf.ByteString;
import dev.drover.agent.vmm.VmmLink;
import java.io.Closeable;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import java.util.function.Consumer;

/** Makes the messages of a migration's stream look like a byte stream to a VMM's driver. */
final class VmmPipe implements VmmLink {
  static final int MAX_MESSAGE_BYTES = 1 << 20;

  private final Tripwire tripwire;
  private final Mailbox<ByteString> incoming;
  private final InputStream input = new Input();
  private final OutputStream output;

  VmmPipe(Tripwire tripwire, Consumer<byte[]> send) {
    this.tripwire = tripwire;
    this.incoming = new Mailbox<>(tripwire);
    this.output =
        new OutputStream() {
          @Override
          public void write(int value) {
            send.accept(new byte[] {(byte) value});
          }

          @Override
          public void write(byte[] bytes, int offset, int length) {
            for (int at = offset; at < offset + length; at += MAX_MESSAGE_BYTES) {
              send.accept(
                  Arrays.copyOfRange(bytes, at, Math.min(offset + length, at + MAX_MESSAGE_BYTES)));
            }
          }
        };
  }

  /** Returns where to put the other VMM's bytes. */
  Mailbox<ByteString> incoming() {
    return incoming;
  }

  @Override
  public InputStream input() {
    return input;
  }

  @Override
  public OutputStream output() {
    return output;
  }

  @Override
  public void closeOnFailure(Closeable resource) {
    tripwire.closeOnTrip(resource);
  }

  private final class Input extends InputStream {
    private ByteBuffer current = ByteBuffer.allocate(0);

    @Override
    public int read() {
      return fill() ? Byte.toUnsignedInt(current.get()) : -1;
    }

    @Override
    public int read(byte[] into, int offset, int length) {
      if (length > 0 && !fill()) {
        return -1;
      }
      int count = Math.min(length, current.remaining());
      current.get(into, offset, count);
      return count;
    }

    private boolean fill() {
      while (!current.hasRemaining()) {
        Optional<ByteString> next = incoming.take();
        if (next.isEmpty()) {
          return false;
        }
        current = next.get().asReadOnlyByteBuffer();
      }
      return true;
    }
  }
}
