package dev.drover.agent.exports.files;

import dev.drover.settings.DataSize;

/**
 * How much one import may bring.
 *
 * @param unpacked the length of all files together
 */
public record ImportLimits(DataSize unpacked) {
  public static final int MAX_FILES = 128;
  public static final long MAX_FILE_BYTES = 16L << 40;
  public static final ImportLimits DEFAULT = new ImportLimits(new DataSize(64L << 40));
}
