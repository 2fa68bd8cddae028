package dev.drover.agent.exports;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.drover.agent.blobs.Staging;
import dev.drover.agent.exports.cocoon.CocoonExport;
import dev.drover.agent.exports.directories.AllowList;
import dev.drover.agent.exports.files.ArrivedFiles;
import dev.drover.agent.exports.files.ImportLimits;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.agent.exports.format.ExportedFile;
import dev.drover.agent.exports.format.JsonFiles;
import dev.drover.agent.exports.format.VmmConfigRules;
import dev.drover.agent.images.cloud.Qcow2;
import dev.drover.agent.images.content.Allowance;
import dev.drover.agent.images.content.FileFormat;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.v1.ImportRequest;
import dev.drover.agent.v1.ImportResponse;
import dev.drover.agent.v1.Imported;
import dev.drover.settings.DataSize;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.MessageStream;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.SnapshotBase;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** One import: its files arrive beside the store, are checked there, and go in all together. */
final class Import {
  private final MessageStream<ImportRequest, ImportResponse> stream;
  private final Staging staging;
  private final AllowList allowList;
  private final ImportLimits limits;
  private final ArrivedFiles files;

  Import(
      MessageStream<ImportRequest, ImportResponse> stream,
      Staging staging,
      AllowList allowList,
      ImportLimits limits) {
    this.stream = stream;
    this.staging = staging;
    this.allowList = allowList;
    this.limits = limits;
    this.files = new ArrivedFiles(staging, limits);
  }

  Imported run() throws IOException, InterruptedException {
    receive();
    ObjectNode document = Envelope.readDocument(files);
    Envelope envelope =
        Envelope.isDrovers(document)
            ? verify(Envelope.parse(document))
            : new Envelope(new CocoonExport(document, files, staging).convert(this::flatten), true);
    List<BlobDigest> digests =
        envelope.files().stream().map(ExportedFile::digest).distinct().toList();
    staging.commit(Set.copyOf(digests));
    return Imported.newBuilder()
        .setSnapshot(envelope.snapshot())
        .addAllDigests(digests.stream().map(BlobDigest::toString).toList())
        .build();
  }

  private void receive() throws IOException {
    ImportSnapshotRequest first = stream.expect("its header").getRelayed();
    if (!first.hasHeader()) {
      throw ClientMessages.outOfPlace("the first message of an import must be its header");
    }
    ImportSnapshotHeader header = first.getHeader();
    var messages = new ClientMessages(stream);
    try {
      switch (header.getSourceCase()) {
        case LISTING -> messages.receiveFiles(header.getListing(), files);
        case DIRECTORY -> {
          messages.expectNone();
          allowList.copyFrom(header.getDirectory().getPath(), files);
        }
        case SOURCE_NOT_SET -> {
          ArchiveUnpacker.unpack(messages, files, limits, staging.newFile());
          messages.skipRest();
        }
      }
    } catch (DroverException e) {
      throw Refusal.reworded("the export is damaged or unfinished", e);
    }
  }

  private Envelope verify(Envelope envelope) throws IOException {
    envelope.files().forEach(file -> files.require(file.name()));
    for (ExportedFile file : envelope.files()) {
      Path path = files.require(file.name());
      if (Files.size(path) != file.sizeBytes() || !staging.keep(path).equals(file.digest())) {
        throw Refusal.damaged(file.name(), "it does not match the digest in snapshot.json");
      }
      if (file.name().equals(VmmConfigRules.FILE_NAME)) {
        VmmConfigRules.check(JsonFiles.read(files, file.name()));
      }
    }
    return envelope;
  }

  private Path flatten(Path overlay, SnapshotBase base) throws IOException, InterruptedException {
    Optional<Path> backing =
        Qcow2.namesBackingFile(FileFormat.headOf(overlay))
            ? Optional.of(askFor(base))
            : Optional.empty();
    Path raw = staging.newFile();
    try {
      Qcow2.flatten(
          overlay, backing, raw, new Allowance(new DataSize(ImportLimits.MAX_FILE_BYTES)));
    } catch (DroverException e) {
      throw Refusal.reworded("overlay.qcow2 cannot be used", e);
    }
    return raw;
  }

  /** Returns the disk of the cloud image that an overlay was made over. */
  private Path askFor(SnapshotBase base) throws IOException {
    if (base.getSourceDigest().isEmpty()) {
      throw Refusal.invalid("snapshot.json gives no digest for the image under overlay.qcow2");
    }
    stream.send(ImportResponse.newBuilder().setNeededBase(base).build());
    BlobDigest digest = BlobDigest.parse(stream.expect("the base disk").getBaseDisk().getDigest());
    Path disk = staging.hold(digest);
    if (!staging.store().isWhole(digest)) {
      throw Refusals.corrupt(
          "this host's copy of the base image %s is missing or damaged; remove the image, and pull it again",
          Refusals.quote(base.getSource()));
    }
    return disk;
  }
}
