package dev.drover.agent.images.content;

import java.io.IOException;
import java.io.InputStream;

/** A stream in which every way to read or skip goes through one method. */
abstract class BulkInputStream extends InputStream {
  @Override
  public abstract int read(byte[] into, int offset, int length) throws IOException;

  @Override
  public final int read() throws IOException {
    byte[] one = new byte[1];
    return readNBytes(one, 0, 1) == 0 ? -1 : Byte.toUnsignedInt(one[0]);
  }
}
