package dev.drover.cli.files;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.InputStream;
import java.util.function.Consumer;

/** Cuts a stream into the pieces that messages carry. */
public final class Chunks {
  private static final int MAX_BYTES = 256 << 10;

  private Chunks() {}

  /** Hands on each piece as soon as it is read, and reads no more until {@code sink} returns. */
  public static void forEach(InputStream in, Consumer<ByteString> sink) throws IOException {
    byte[] buffer = new byte[MAX_BYTES];
    for (int length = in.read(buffer); length >= 0; length = in.read(buffer)) {
      sink.accept(ByteString.copyFrom(buffer, 0, length));
    }
  }
}
