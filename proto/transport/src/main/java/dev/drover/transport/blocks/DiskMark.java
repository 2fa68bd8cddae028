package dev.drover.transport.blocks;

import dev.drover.transport.files.ExtentMap;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;

/**
 * A nameless file that shares a disk's blocks as they were when they were last sent.
 *
 * <p>A shared block cannot be written in place or given to another use. So wherever the disk and
 * its mark have the same address they have the same bytes, and comparing their extent maps finds
 * every change without reading any data.
 *
 * <p>The mark is advanced only where it differs, and what is sent is read from the mark. The
 * receiver therefore always has what the mark has, however the guest's writes race with a pass: a
 * write that one comparison misses still differs in the next. A whole new reflink for each pass
 * would hold the guest's writes up for a time that grows with the number of extents.
 */
public final class DiskMark implements Closeable {
  /** After so many matching extents, a pass gets the chance to end early. */
  private static final int EXTENTS_PER_STEP = 4096;

  private final SparseFile disk;
  private final SparseFile mark;

  private DiskMark(SparseFile disk, SparseFile mark) {
    this.disk = disk;
    this.mark = mark;
  }

  /** Returns whether disks in this directory can have marks, by trying it on a file of its own. */
  public static boolean worksIn(Path directory) {
    try (SparseFile sample = SparseFile.createNameless(directory, Blocks.BYTES)) {
      return worksFor(sample, directory);
    } catch (IOException _) {
      return false;
    }
  }

  /** Returns a mark that is all holes, or nothing if the file system cannot keep one. */
  static Optional<DiskMark> of(SparseFile disk, Path directory) throws IOException {
    return worksFor(disk, directory)
        ? Optional.of(new DiskMark(disk, SparseFile.createNameless(directory, disk.size())))
        : Optional.empty();
  }

  SparseFile content() {
    return mark;
  }

  /** Starts a comparison. It is exact if nothing writes to the disk meanwhile. */
  Suspects differences() {
    var now = new ExtentMap(disk, true);
    var marked = new ExtentMap(mark, false);
    return from -> {
      long offset = from * Blocks.BYTES;
      for (int step = 0; offset < disk.size(); step++) {
        if (step > EXTENTS_PER_STEP && offset % Blocks.BYTES == 0) {
          return Span.emptyAt(offset / Blocks.BYTES);
        }
        ExtentMap.Extent ours = now.at(offset);
        ExtentMap.Extent theirs = marked.at(offset);
        long end = Math.min(ours.end(), theirs.end());
        if (!ours.matches(theirs)) {
          return Span.covering(offset, end);
        }
        offset = end;
      }
      return Span.emptyAt(Blocks.count(disk));
    };
  }

  /** Gives the mark the disk's present blocks, holes included. The caller must then send them. */
  void advance(Span span) throws IOException {
    mark.share(disk, span.offset(), Math.min(disk.size(), span.end() * Blocks.BYTES));
  }

  @Override
  public void close() throws IOException {
    mark.close();
  }

  private static boolean worksFor(SparseFile disk, Path directory) {
    try (var trial = new DiskMark(disk, SparseFile.createNameless(directory, disk.size()))) {
      trial.advance(new Span(0, 1));
      var _ = new ExtentMap(trial.mark, false).at(0);
      return true;
    } catch (IOException _) {
      // File systems refuse in many ways; a real fault will stop the other method too.
      return false;
    }
  }
}
