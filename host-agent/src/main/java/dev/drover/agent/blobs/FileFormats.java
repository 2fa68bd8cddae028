package dev.drover.agent.blobs;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ImageFile;
import java.io.IOException;
import java.util.HexFormat;
import java.util.Map;

/** Refuses, by their first bytes, files that a VMM would hang on or a guest could not read. */
final class FileFormats {
  private static final int BZIMAGE_MAGIC_OFFSET = 0x202;
  private static final int HEAD_BYTES = 1024;
  private static final Map<String, String> NOT_RAW =
      Map.of(
          "514649fb", "qcow2",
          "7668647866696c65", "VHDX",
          "4b444d56", "VMDK",
          "1f8b08", "gzip",
          "fd377a585a00", "xz",
          "28b52ffd", "zstd");

  private FileFormats() {}

  static void check(ImageFile.Role role, SparseFile file) throws IOException {
    byte[] bytes = new byte[HEAD_BYTES];
    file.read(0, bytes, (int) Math.min(HEAD_BYTES, file.size()));
    String head = new String(bytes, ISO_8859_1);
    if (role == ImageFile.Role.KERNEL
        && !head.startsWith("\177ELF")
        && !head.startsWith("HdrS", BZIMAGE_MAGIC_OFFSET)) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "the kernel is neither a bzImage nor an ELF file; give a Linux vmlinuz or vmlinux");
    }
    String hex = HexFormat.of().formatHex(bytes);
    for (Map.Entry<String, String> format : NOT_RAW.entrySet()) {
      if (role == ImageFile.Role.DISK && hex.startsWith(format.getKey())) {
        throw new DroverException(
            ErrorReason.INVALID_REQUEST,
            "the disk is a %s file, not a raw disk; unpack it, or use `qemu-img convert -O raw`"
                .formatted(format.getValue()));
      }
    }
  }
}
