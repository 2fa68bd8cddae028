package dev.drover.agent.exports;

import dev.drover.agent.blobs.BlobStore;
import dev.drover.agent.blobs.Staging;
import dev.drover.agent.exports.directories.AllowList;
import dev.drover.agent.exports.directories.TargetDirectory;
import dev.drover.agent.exports.files.ImportLimits;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.agent.v1.ArchiveServiceGrpc;
import dev.drover.agent.v1.CheckDirectoryRequest;
import dev.drover.agent.v1.CheckDirectoryResponse;
import dev.drover.agent.v1.ExportRequest;
import dev.drover.agent.v1.ImportRequest;
import dev.drover.agent.v1.ImportResponse;
import dev.drover.agent.v1.Imported;
import dev.drover.transport.streams.Calls;
import dev.drover.transport.tls.Caller;
import dev.drover.transport.tls.Identity;
import dev.drover.v1.ExportSnapshotRequest;
import dev.drover.v1.ExportSnapshotResponse;
import io.grpc.ServerServiceDefinition;
import io.grpc.stub.StreamObserver;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;

/** Serves the export and import of snapshots to the control plane. */
public final class ArchiveEndpoint extends ArchiveServiceGrpc.ArchiveServiceImplBase {
  private final BlobStore store;
  private final AllowList allowList;
  private final ImportLimits limits;

  private ArchiveEndpoint(BlobStore store, AllowList allowList, ImportLimits limits) {
    this.store = store;
    this.allowList = allowList;
    this.limits = limits;
  }

  /** Requests may name {@code allowedDirectories}, and whatever is below them. */
  public static ServerServiceDefinition serving(BlobStore store, List<Path> allowedDirectories) {
    return serving(store, allowedDirectories, ImportLimits.DEFAULT);
  }

  static ServerServiceDefinition serving(
      BlobStore store, List<Path> allowedDirectories, ImportLimits limits) {
    return Caller.admit(
        new ArchiveEndpoint(store, new AllowList(allowedDirectories), limits),
        Identity.Kind.CONTROL,
        Map.of());
  }

  @Override
  public void checkDirectory(
      CheckDirectoryRequest request, StreamObserver<CheckDirectoryResponse> observer) {
    Calls.unary(
        observer,
        () -> {
          allowList.claim(request.getPath()).close();
          return CheckDirectoryResponse.getDefaultInstance();
        });
  }

  @Override
  public void export(ExportRequest request, StreamObserver<ExportSnapshotResponse> observer) {
    ExportSnapshotRequest asked = request.getRequest();
    Calls.serverStreaming(
        observer,
        stream -> {
          try (var staging = new Staging(store)) {
            var export = new Export(staging, new Envelope(request.getSnapshot(), asked.getThin()));
            if (asked.hasDirectory()) {
              try (TargetDirectory target = allowList.claim(asked.getDirectory().getPath())) {
                export.writeTo(target);
              }
            } else {
              export.send(asked.getForm(), stream::send);
            }
          }
        });
  }

  @Override
  public StreamObserver<ImportRequest> import_(StreamObserver<ImportResponse> observer) {
    return Calls.streaming(
        observer,
        stream -> {
          try (var staging = new Staging(store)) {
            Imported imported = new Import(stream, staging, allowList, limits).run();
            stream.send(ImportResponse.newBuilder().setImported(imported).build());
          }
        });
  }
}
