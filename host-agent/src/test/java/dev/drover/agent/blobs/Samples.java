package dev.drover.agent.blobs;

import com.github.luben.zstd.ZstdOutputStream;
import dev.drover.agent.images.testing.Tar;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Random;
import java.util.zip.GZIPOutputStream;
import org.tukaani.xz.LZMA2Options;
import org.tukaani.xz.XZOutputStream;

/** Small stand-ins for the files that images are made of. */
final class Samples {
  private Samples() {}

  static String kernel(String name) {
    return "\177ELF" + name;
  }

  static Tar bootLayer() {
    return new Tar().file("boot/vmlinuz-1", kernel("1")).file("./boot/initrd.img-1", "initrd 1");
  }

  static byte[] noise(int length) {
    byte[] bytes = new byte[length];
    new Random(length).nextBytes(bytes);
    return bytes;
  }

  /** Returns a disk of 4 MiB with one partition, and data only at its start. */
  static byte[] disk() {
    ByteBuffer disk = ByteBuffer.allocate(4 << 20).order(ByteOrder.LITTLE_ENDIAN);
    disk.put(450, (byte) 0xee).putInt(454, 1).putInt(458, 8191).putShort(510, (short) 0xaa55);
    return disk.put(4096, noise(200_000)).array();
  }

  static byte[] compress(String format, byte[] content) throws IOException {
    var bytes = new ByteArrayOutputStream();
    try (OutputStream output =
        switch (format) {
          case "gzip" -> new GZIPOutputStream(bytes);
          case "xz" -> new XZOutputStream(bytes, new LZMA2Options(0));
          case "zstd" -> new ZstdOutputStream(bytes);
          default -> bytes;
        }) {
      output.write(content);
    }
    return bytes.toByteArray();
  }
}
