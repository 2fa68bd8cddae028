package dev.drover.agent.exports;

import static java.util.Objects.requireNonNull;

import com.github.luben.zstd.ZstdOutputStreamNoFinalizer;
import com.google.protobuf.ByteString;
import dev.drover.agent.blobs.Staging;
import dev.drover.agent.exports.directories.TargetDirectory;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.exports.format.ContentRules;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.agent.exports.format.ExportedFile;
import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.files.DataRuns;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExportSnapshotRequest.Form;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.FileChunk;
import io.grpc.Context;
import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Consumer;
import java.util.zip.Deflater;
import java.util.zip.GZIPOutputStream;

/**
 * One export of a snapshot. In every form snapshot.json comes last, after each file was found to
 * match its digest, so an export that has one is whole.
 */
final class Export {
  private static final int BUFFER_BYTES = 64 << 10;

  private final Staging staging;
  private final Envelope envelope;
  private final Map<ExportedFile, Path> blobs = new LinkedHashMap<>();

  Export(Staging staging, Envelope envelope) {
    this.staging = staging;
    this.envelope = envelope;
    for (ExportedFile file : envelope.files()) {
      if (!ContentRules.NAME.matcher(file.name()).matches()) {
        throw Refusal.invalid("the file name %s is not plain", Refusals.quote(file.name()));
      }
      Path blob = staging.hold(file.digest());
      if (!Files.exists(blob)) {
        throw Refusals.corrupt("this host does not have the snapshot's %s", file.name());
      }
      blobs.put(file, blob);
    }
  }

  void send(Form form, Consumer<ExportSnapshotResponse> receiver) throws IOException {
    switch (form) {
      case FILES -> sendFiles(receiver);
      case TAR, FORM_UNSPECIFIED -> writeArchive(new ArchiveMessages(receiver));
      case TAR_GZIP -> writeArchive(gzip(new ArchiveMessages(receiver)));
      case TAR_ZSTD ->
          writeArchive(
              new ZstdOutputStreamNoFinalizer(new ArchiveMessages(receiver)).setChecksum(true));
      case UNRECOGNIZED ->
          throw new DroverException(
              ErrorReason.UNSUPPORTED, "this host cannot export in that form; upgrade its agent");
    }
  }

  void writeTo(TargetDirectory target) throws IOException {
    for (ExportedFile file : blobs.keySet()) {
      SparseFile.copy(verified(file), target.draft(file.name()), file.sizeBytes());
      if (Context.current().isCancelled()) {
        throw new DroverException(ErrorReason.OPERATION_CANCELLED, "the caller has gone");
      }
    }
    DurableFiles.write(target.draft(Envelope.FILE_NAME), envelope.toBytes());
    target.publish();
  }

  private void writeArchive(OutputStream destination) throws IOException {
    // The buffer spares a compressor a call for each small run.
    try (destination) {
      var out = new BufferedOutputStream(destination, BUFFER_BYTES);
      long seconds = envelope.snapshot().getContent().getCaptureTime().getSeconds();
      var tar = new TarWriter(out, seconds, staging.newFile());
      for (ExportedFile file : blobs.keySet()) {
        try (SparseFile content = open(file)) {
          tar.add(file.name(), content);
        }
      }
      tar.add(Envelope.FILE_NAME, envelope.toBytes());
      tar.finish();
      out.flush();
    }
  }

  private void sendFiles(Consumer<ExportSnapshotResponse> receiver) throws IOException {
    Path description = Files.write(staging.newFile(), envelope.toBytes());
    DirectoryListing.Builder listing = DirectoryListing.newBuilder();
    for (ExportedFile file : blobs.keySet()) {
      listing.addFilesBuilder().setName(file.name()).setSizeBytes(file.sizeBytes());
    }
    listing.addFilesBuilder().setName(Envelope.FILE_NAME).setSizeBytes(Files.size(description));
    receiver.accept(ExportSnapshotResponse.newBuilder().setListing(listing).build());
    int index = 0;
    for (ExportedFile file : blobs.keySet()) {
      sendChunks(index++, open(file), receiver);
    }
    sendChunks(index, SparseFile.openForReading(description), receiver);
  }

  private static void sendChunks(
      int index, SparseFile file, Consumer<ExportSnapshotResponse> receiver) throws IOException {
    try (file) {
      DataRuns.scan(
          file,
          DataRuns.PAGE_BYTES,
          (offset, buffer, from, length) -> {
            FileChunk.Builder chunk =
                FileChunk.newBuilder()
                    .setFile(index)
                    .setOffset(offset)
                    .setData(ByteString.copyFrom(buffer, from, length));
            receiver.accept(ExportSnapshotResponse.newBuilder().setChunk(chunk).build());
          });
    }
  }

  private SparseFile open(ExportedFile file) throws IOException {
    return SparseFile.openForReading(verified(file));
  }

  private Path verified(ExportedFile file) throws IOException {
    if (!staging.store().isWhole(file.digest())) {
      throw Refusals.corrupt(
          "this host's copy of %s does not match its digest; check the host's disk, and try again to fetch it from another host",
          file.name());
    }
    return requireNonNull(blobs.get(file));
  }

  /**
   * The default level is several times slower than a disk, and gains little on a guest's memory.
   */
  private static OutputStream gzip(OutputStream out) throws IOException {
    return new GZIPOutputStream(out, BUFFER_BYTES) {
      {
        def.setLevel(Deflater.BEST_SPEED);
      }
    };
  }
}
