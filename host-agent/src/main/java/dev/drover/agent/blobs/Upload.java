package dev.drover.agent.blobs;

import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportImageRequest;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The files of one image while they arrive. Closing it removes whatever was not stored. */
final class Upload implements Closeable {
  private final BlobStore store;
  private final List<ImageFile> announced;
  private final Path directory;
  private final List<SparseFile> files = new ArrayList<>();

  Upload(BlobStore store, List<ImageFile> announced) throws IOException {
    this.store = store;
    this.announced = announced;
    this.directory = Files.createTempDirectory(store.scratch(), "image");
  }

  /**
   * Writes the chunks that {@code next} gives until it gives null, then stores all files or none.
   */
  List<ImageFile> receive(Supplier<@Nullable ImportImageRequest> next) throws IOException {
    for (ImageFile file : announced) {
      files.add(SparseFile.openForWriting(pathOf(files.size()), file.getSizeBytes()));
    }
    for (ImportImageRequest request = next.get(); request != null; request = next.get()) {
      write(request);
    }
    List<ImageFile> stored = new ArrayList<>();
    for (int i = 0; i < files.size(); i++) {
      FileFormats.check(announced.get(i).getRole(), files.get(i));
      stored.add(
          announced.get(i).toBuilder().setDigest(BlobDigest.of(files.get(i)).toString()).build());
      files.get(i).sync();
    }
    for (int i = 0; i < files.size(); i++) {
      store.admit(pathOf(i), BlobDigest.parse(stored.get(i).getDigest()));
    }
    return stored;
  }

  @Override
  public void close() throws IOException {
    for (SparseFile file : files) {
      file.close();
    }
    DurableFiles.deleteTree(directory);
  }

  private void write(ImportImageRequest request) throws IOException {
    FileChunk chunk = request.getChunk();
    if (!request.hasChunk() || Integer.compareUnsigned(chunk.getFile(), files.size()) >= 0) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "after the header, each message must be a chunk of one of its files");
    }
    SparseFile file = files.get(chunk.getFile());
    if (chunk.getOffset() < 0 || chunk.getOffset() > file.size() - chunk.getData().size()) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST,
          "a chunk reaches past the size that the header gave its file");
    }
    file.write(chunk.getOffset(), chunk.getData().toByteArray(), chunk.getData().size());
  }

  private Path pathOf(int index) {
    return directory.resolve(Integer.toString(index));
  }
}
