package dev.drover.agent.exports;

import com.google.common.io.Closer;
import dev.drover.agent.exports.files.ArrivedFiles;
import dev.drover.agent.exports.files.Refusal;
import dev.drover.agent.exports.format.Envelope;
import dev.drover.agent.images.content.SparseOutput;
import dev.drover.agent.v1.ImportRequest;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.MessageStream;
import dev.drover.v1.DirectoryEntry;
import dev.drover.v1.DirectoryListing;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.FileChunk;
import dev.drover.v1.ImportSnapshotRequest;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What the client of an import sends after its header, up to the control plane's {@code end}. */
final class ClientMessages extends InputStream {
  private static final int MAX_TRAILING_BYTES = 1 << 20;

  private final MessageStream<ImportRequest, ?> stream;
  private ByteBuffer unread = ByteBuffer.allocate(0);
  private boolean ended;

  ClientMessages(MessageStream<ImportRequest, ?> stream) {
    this.stream = stream;
  }

  /** Writes the chunks of the listed files. */
  void receiveFiles(DirectoryListing listing, ArrivedFiles files) throws IOException {
    if (listing.getFilesList().stream()
        .noneMatch(file -> file.getName().equals(Envelope.FILE_NAME))) {
      throw Envelope.missing();
    }
    try (Closer open = Closer.create()) {
      List<SparseOutput> outputs = new ArrayList<>();
      for (DirectoryEntry entry : listing.getFilesList()) {
        outputs.add(open.register(files.create(entry.getName(), entry.getSizeBytes())));
      }
      for (ImportSnapshotRequest next = next(); next != null; next = next()) {
        FileChunk chunk = next.getChunk();
        if (!next.hasChunk() || Integer.compareUnsigned(chunk.getFile(), outputs.size()) >= 0) {
          throw outOfPlace("after a listing, each message must be a chunk of one of its files");
        }
        SparseOutput output = outputs.get(chunk.getFile());
        long lastOffset = listing.getFiles(chunk.getFile()).getSizeBytes() - chunk.getData().size();
        if (chunk.getOffset() < output.position() || chunk.getOffset() > lastOffset) {
          throw outOfPlace(
              "a chunk must lie within its file, and after that file's earlier chunks");
        }
        files.makeRoomFor(chunk.getData().size());
        output.skip(chunk.getOffset() - output.position());
        chunk.getData().writeTo(output);
      }
      for (int i = 0; i < outputs.size(); i++) {
        outputs.get(i).skip(listing.getFiles(i).getSizeBytes() - outputs.get(i).position());
      }
    }
  }

  /** Passes over what a decompressor has left, such as the zeros that fill a tape's record. */
  void skipRest() throws IOException {
    if (readNBytes(MAX_TRAILING_BYTES).length == MAX_TRAILING_BYTES) {
      throw Refusal.damaged("the archive", "it goes on after its end");
    }
  }

  void expectNone() {
    if (next() != null) {
      throw outOfPlace("an import from a host's directory has only its header");
    }
  }

  /** Reads the bytes of an archive. */
  @Override
  public int read(byte[] into, int from, int length) {
    if (length > 0 && !awaitBytes()) {
      return -1;
    }
    int count = Math.min(length, unread.remaining());
    unread.get(into, from, count);
    return count;
  }

  @Override
  public int read() {
    return awaitBytes() ? Byte.toUnsignedInt(unread.get()) : -1;
  }

  static DroverException outOfPlace(String rule) {
    return new DroverException(ErrorReason.INVALID_REQUEST, rule);
  }

  private boolean awaitBytes() {
    while (!unread.hasRemaining()) {
      ImportSnapshotRequest next = next();
      if (next == null) {
        return false;
      }
      if (!next.hasArchive()) {
        throw outOfPlace("after a header with no listing, each message must be part of an archive");
      }
      unread = next.getArchive().asReadOnlyByteBuffer();
    }
    return true;
  }

  private @Nullable ImportSnapshotRequest next() {
    if (ended) {
      return null;
    }
    ImportRequest request = stream.expect("the end of the export");
    ended = request.hasEnd();
    return ended ? null : request.getRelayed();
  }
}
