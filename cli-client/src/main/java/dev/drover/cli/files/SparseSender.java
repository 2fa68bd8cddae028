package dev.drover.cli.files;

import com.google.protobuf.ByteString;
import dev.drover.cli.output.Stdio;
import dev.drover.cli.output.Text;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.FileChunk;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;

/** Sends files without their holes and runs of zeros, and shows how far it is. */
public final class SparseSender {
  private final Stdio stdio;
  private final String subject;
  private final Consumer<FileChunk> sink;

  /** The progress line starts with {@code subject}. Nothing is read while {@code sink} blocks. */
  public SparseSender(Stdio stdio, String subject, Consumer<FileChunk> sink) {
    this.stdio = stdio;
    this.subject = subject;
    this.sink = sink;
  }

  /** Sends the files in order. Each chunk names its file by its place in the list. */
  public void send(List<Path> files) throws IOException {
    for (int index = 0; index < files.size(); index++) {
      send(files.get(index), index);
    }
  }

  private void send(Path path, int index) throws IOException {
    byte[] buffer = new byte[Chunks.MAX_BYTES];
    try (SparseFile file = SparseFile.openForReading(path)) {
      for (long at = file.nextData(0); at < file.size(); at = file.nextData(at + buffer.length)) {
        int length = (int) Math.min(buffer.length, file.size() - at);
        file.read(at, buffer, length);
        var chunk = FileChunk.newBuilder().setFile(index).setOffset(at);
        DataRuns.of(chunk.setData(ByteString.copyFrom(buffer, 0, length)).build()).forEach(sink);
        stdio.status(
            "%s: sending %s %s"
                .formatted(subject, path.getFileName(), Text.bar(at + length, file.size())));
      }
    }
  }
}
