package dev.drover.agent.blobs;

import com.google.protobuf.InvalidProtocolBufferException;
import dev.drover.agent.images.content.Checksum;
import dev.drover.agent.stored.ConvertedLayer;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DurableFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Predicate;

/** Which blob each OCI layer became, in one file for each. A lost note costs only a download. */
final class LayerNotes {
  private final Path directory;

  LayerNotes(Path directory) throws IOException {
    this.directory = directory;
    DurableFiles.createDirectories(directory);
  }

  Optional<ConvertedLayer> read(Checksum sourceDigest) throws IOException {
    return read(directory.resolve(sourceDigest.hex()));
  }

  void write(ConvertedLayer layer) throws IOException {
    var sourceDigest = new Checksum(layer.getFile().getSourceDigest());
    DurableFiles.write(directory.resolve(sourceDigest.hex()), layer.toByteArray());
  }

  /** Deletes the notes whose blobs are gone, and those that cannot be read. */
  void retain(Predicate<BlobDigest> present) throws IOException {
    for (Path note : DurableFiles.list(directory)) {
      if (read(note).map(LayerNotes::blobOf).filter(present).isEmpty()) {
        Files.delete(note);
      }
    }
  }

  static BlobDigest blobOf(ConvertedLayer layer) {
    return BlobDigest.parse(layer.getFile().getDigest());
  }

  private static Optional<ConvertedLayer> read(Path note) throws IOException {
    try {
      ConvertedLayer layer = ConvertedLayer.parseFrom(Files.readAllBytes(note));
      var _ = blobOf(layer);
      return Optional.of(layer);
    } catch (NoSuchFileException | InvalidProtocolBufferException | DroverException _) {
      return Optional.empty();
    }
  }
}
