package dev.drover.agent.exports;

import static dev.drover.transport.testing.Failures.assertFails;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.exports.files.ImportLimits;
import dev.drover.agent.v1.ArchiveServiceGrpc;
import dev.drover.agent.v1.CheckDirectoryRequest;
import dev.drover.agent.v1.ExportRequest;
import dev.drover.agent.v1.ImportRequest;
import dev.drover.agent.v1.ImportResponse;
import dev.drover.agent.v1.Imported;
import dev.drover.settings.DataSize;
import dev.drover.transport.blocks.BlobDigest;
import dev.drover.transport.files.SparseFile;
import dev.drover.transport.streams.ClientStream;
import dev.drover.transport.testing.InProcessGrpc;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.FileChunk;
import dev.drover.v1.HostDirectory;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ImportSnapshotHeader;
import dev.drover.v1.ImportSnapshotRequest;
import dev.drover.v1.Snapshot;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** A host's blob store and archive service, with the control plane's end of the calls. */
final class ArchiveHost {
  final Path root;
  final Path allowed;
  final BlobStore blobs;

  /** The cloud images that the control plane can name, by source digest. */
  final Map<String, ImageFile> cloudImages = new HashMap<>();

  final ArchiveServiceGrpc.ArchiveServiceStub stub;
  final String server;

  ArchiveHost(InProcessGrpc grpc, Path root) throws IOException {
    this(grpc, root, ImportLimits.DEFAULT, new DataSize(0));
  }

  ArchiveHost(InProcessGrpc grpc, Path root, ImportLimits limits, DataSize reserve)
      throws IOException {
    this.root = root;
    allowed = Files.createDirectories(root.resolve("allowed"));
    blobs = new BlobStore(root.resolve("blobs"), reserve);
    server = grpc.serve(ArchiveEndpoint.serving(blobs, List.of(allowed), limits));
    stub =
        ArchiveServiceGrpc.newStub(
            grpc.channel(server, new Identity(Identity.Kind.CONTROL, "control")));
  }

  /** Moves a file into the store, and returns its digest. */
  String store(Path file) throws IOException {
    try (SparseFile content = SparseFile.openForReading(file)) {
      BlobDigest digest = BlobDigest.of(content);
      Files.move(file, blobs.path(digest), StandardCopyOption.REPLACE_EXISTING);
      return digest.toString();
    }
  }

  Path blob(String digest) {
    return blobs.path(BlobDigest.parse(digest));
  }

  /** Returns every file and directory of the store, the unfinished ones too. */
  List<Path> everything() throws IOException {
    try (Stream<Path> paths = Files.walk(root.resolve("blobs"))) {
      return paths.sorted().toList();
    }
  }

  ClientStream<ExportSnapshotResponse, ExportRequest> startExport(
      Snapshot snapshot, ExportSnapshotRequest.Builder request) {
    return ClientStream.open(
        stub::export, ExportRequest.newBuilder().setSnapshot(snapshot).setRequest(request).build());
  }

  List<ExportSnapshotResponse> export(Snapshot snapshot, ExportSnapshotRequest.Builder request) {
    try (var call = startExport(snapshot, request)) {
      return Stream.generate(call::receive).takeWhile(Objects::nonNull).toList();
    }
  }

  byte[] archive(Snapshot snapshot, ExportSnapshotRequest.Form form) {
    return archive(snapshot, ExportSnapshotRequest.newBuilder().setForm(form));
  }

  byte[] archive(Snapshot snapshot, ExportSnapshotRequest.Builder request) {
    return ByteString.copyFrom(
            export(snapshot, request).stream().map(ExportSnapshotResponse::getArchive).toList())
        .toByteArray();
  }

  @CanIgnoreReturnValue
  Path exportTo(Snapshot snapshot, Path directory) {
    assertThat(export(snapshot, ExportSnapshotRequest.newBuilder().setDirectory(at(directory))))
        .isEmpty();
    return directory;
  }

  void checkDirectory(Path directory) {
    var _ =
        ArchiveServiceGrpc.newBlockingStub(stub.getChannel())
            .checkDirectory(
                CheckDirectoryRequest.newBuilder().setPath(directory.toString()).build());
  }

  Imported importArchive(byte[] archive) {
    int piece = 100_003;
    return send(
        ImportSnapshotHeader.newBuilder(),
        IntStream.range(0, Math.ceilDiv(archive.length, piece))
            .mapToObj(
                i ->
                    ByteString.copyFrom(
                        archive, i * piece, Math.min(piece, archive.length - i * piece)))
            .map(bytes -> ImportSnapshotRequest.newBuilder().setArchive(bytes).build()));
  }

  Imported importFiles(DirectoryListing listing, List<FileChunk> chunks) {
    return send(
        ImportSnapshotHeader.newBuilder().setListing(listing),
        chunks.stream().map(chunk -> ImportSnapshotRequest.newBuilder().setChunk(chunk).build()));
  }

  Imported importDirectory(Path directory) {
    return send(ImportSnapshotHeader.newBuilder().setDirectory(at(directory)), Stream.of());
  }

  Imported send(ImportSnapshotHeader.Builder header, Stream<ImportSnapshotRequest> messages) {
    try (ClientStream<ImportResponse, ImportRequest> call = ClientStream.open(stub::import_)) {
      Stream.concat(
              Stream.of(ImportSnapshotRequest.newBuilder().setHeader(header).build()), messages)
          .forEach(message -> call.send(ImportRequest.newBuilder().setRelayed(message).build()));
      call.send(ImportRequest.newBuilder().setEnd(true).build());
      ImportResponse answer = call.expect("an answer");
      if (answer.hasNeededBase()) {
        ImageFile disk = requireNonNull(cloudImages.get(answer.getNeededBase().getSourceDigest()));
        call.send(ImportRequest.newBuilder().setBaseDisk(disk).build());
        answer = call.expect("the result");
      }
      assertThat(call.receive()).isNull();
      return answer.getImported();
    }
  }

  /** Asserts that an import fails, and that the store is then as it was. */
  void assertRefuses(Callable<Imported> attempt, ErrorReason reason, String... words)
      throws IOException {
    List<Path> before = everything();
    assertFails(attempt::call, reason, words);
    assertThat(everything()).isEqualTo(before);
  }

  void assertInvalid(Callable<Imported> attempt, String... words) throws IOException {
    assertRefuses(attempt, ErrorReason.INVALID_SNAPSHOT, words);
  }

  private static HostDirectory at(Path directory) {
    return HostDirectory.newBuilder().setHost("host").setPath(directory.toString()).build();
  }
}
