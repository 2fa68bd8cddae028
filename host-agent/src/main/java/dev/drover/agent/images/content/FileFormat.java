package dev.drover.agent.images.content;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.regex.Pattern;

/** What a file is, as its first bytes tell. */
public enum FileFormat {
  GZIP("gzip", 0, "1f8b08"),
  XZ("xz", 0, "fd377a585a00"),
  ZSTD("zstd", 0, "28b52ffd|5.2a4d18"),
  BZIP2("bzip2", 0, "425a683.314159"),
  ZIP("zip", 0, "504b0304"),
  QCOW2("qcow2", 0, "514649fb"),
  VHDX("VHDX", 0, "7668647866696c65"),
  VHD("VHD", 0, "636f6e6563746978"),
  VMDK("VMDK", 0, "4b444d56"),
  VDI("VDI", 0x40, "7f10dabe"),
  TAR("tar", 257, "7573746172"),
  ELF("ELF", 0, "7f454c46"),
  BZIMAGE("bzImage", 0x202, "48647253"),
  /** Anything else, which includes a raw disk. */
  UNMARKED("raw", 0, "");

  /** How much of a file tells its format. */
  public static final int HEAD_BYTES = 1024;

  private final String title;
  private final int magicOffset;
  private final Pattern magicInHex;

  FileFormat(String title, int magicOffset, String magicInHex) {
    this.title = title;
    this.magicOffset = magicOffset;
    this.magicInHex = Pattern.compile(magicInHex);
  }

  public static FileFormat of(byte[] head) {
    byte[] padded = Arrays.copyOf(head, HEAD_BYTES);
    return Arrays.stream(values()).filter(format -> format.marks(padded)).findFirst().orElseThrow();
  }

  public static FileFormat of(Path file) throws IOException {
    return of(headOf(file));
  }

  public static byte[] headOf(Path file) throws IOException {
    try (InputStream content = Files.newInputStream(file)) {
      return content.readNBytes(HEAD_BYTES);
    }
  }

  public boolean isKernel() {
    return this == ELF || this == BZIMAGE;
  }

  @Override
  public String toString() {
    return title;
  }

  private boolean marks(byte[] head) {
    return magicInHex.matcher(HexFormat.of().formatHex(head, magicOffset, HEAD_BYTES)).lookingAt();
  }
}
