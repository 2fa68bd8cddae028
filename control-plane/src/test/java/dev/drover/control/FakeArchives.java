package dev.drover.control;

import static dev.drover.v1.ErrorReason.DATA_CORRUPT;
import static dev.drover.v1.ErrorReason.INVALID_SNAPSHOT;

import com.google.protobuf.ByteString;
import com.google.protobuf.InvalidProtocolBufferException;
import dev.drover.agent.v1.ArchiveServiceGrpc;
import dev.drover.agent.v1.CheckDirectoryRequest;
import dev.drover.agent.v1.CheckDirectoryResponse;
import dev.drover.agent.v1.ExportRequest;
import dev.drover.agent.v1.ImportRequest;
import dev.drover.agent.v1.ImportResponse;
import dev.drover.agent.v1.Imported;
import dev.drover.control.store.Digests;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.Calls;
import dev.drover.v1.ExportSnapshotResponse;
import dev.drover.v1.Image;
import dev.drover.v1.Snapshot;
import dev.drover.v1.SnapshotContent;
import io.grpc.stub.StreamObserver;
import java.util.List;
import java.util.Set;

/**
 * An agent's exports and imports, with the checkpoints checkDirectory and export. An archive is the
 * snapshot's message. One with a cold reason and a cloud base stands for a qcow2 overlay.
 */
final class FakeArchives extends ArchiveServiceGrpc.ArchiveServiceImplBase {
  private final FakeAgent agent;

  FakeArchives(FakeAgent agent) {
    this.agent = agent;
  }

  @Override
  public void checkDirectory(
      CheckDirectoryRequest request, StreamObserver<CheckDirectoryResponse> reply) {
    Calls.unary(
        reply,
        () -> {
          agent.checkpoints.pass("checkDirectory");
          return CheckDirectoryResponse.getDefaultInstance();
        });
  }

  @Override
  public void export(ExportRequest request, StreamObserver<ExportSnapshotResponse> reply) {
    Calls.serverStreaming(
        reply,
        stream -> {
          agent.checkpoints.pass("export");
          SnapshotContent content = request.getSnapshot().getContent();
          requireBlobs(
              request.getRequest().getThin() ? Digests.ownOf(content) : Digests.of(content));
          ByteString archive = request.getSnapshot().toByteString();
          stream.send(ExportSnapshotResponse.newBuilder().setArchive(archive).build());
        });
  }

  @Override
  public StreamObserver<ImportRequest> import_(StreamObserver<ImportResponse> reply) {
    return Calls.streaming(
        reply,
        stream -> {
          ByteString archive = ByteString.EMPTY;
          for (var next = stream.expect("the header");
              !next.getEnd();
              next = stream.expect("the end")) {
            archive = archive.concat(next.getRelayed().getArchive());
          }
          Snapshot snapshot = parse(archive);
          SnapshotContent content = snapshot.getContent();
          if (!content.getColdReason().isEmpty()
              && content.getBase().getKind() == Image.Kind.CLOUD) {
            stream.send(ImportResponse.newBuilder().setNeededBase(content.getBase()).build());
            requireBlobs(Set.of(stream.expect("the base").getBaseDisk().getDigest()));
          }
          Set<String> digests = Digests.ownOf(content);
          agent.store(List.copyOf(digests));
          Imported.Builder imported =
              Imported.newBuilder().setSnapshot(snapshot).addAllDigests(digests);
          stream.send(ImportResponse.newBuilder().setImported(imported).build());
        });
  }

  static Snapshot parse(ByteString archive) {
    try {
      return Snapshot.parseFrom(archive);
    } catch (InvalidProtocolBufferException e) {
      throw new DroverException(INVALID_SNAPSHOT, "the archive is damaged", e);
    }
  }

  private void requireBlobs(Set<String> digests) {
    if (!agent.blobs.containsAll(digests)) {
      throw new DroverException(DATA_CORRUPT, "this host lacks some of " + digests);
    }
  }
}
