package dev.drover.transport.blocks;

import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockReply;
import dev.drover.transport.files.DurableFiles;
import dev.drover.transport.files.SparseFile;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/** A sender joined straight to a receiver, in a directory of their own. */
final class Transfer implements Closeable {
  final SparseFile source;
  final SparseFile target;
  final BlockSender sender;
  final List<Long> blocksSent = new ArrayList<>();

  /** Sees each message before the receiver does. */
  Consumer<BlockMessage> onMessage = _ -> {};

  UnaryOperator<BlockReply> onReply = reply -> reply;

  final Path directory;
  private final BlockReceiver receiver;
  private final Queue<BlockReply> replies = new ArrayDeque<>();
  private final Queue<Long> owed = new ArrayDeque<>();

  Transfer(long size) throws IOException {
    this(Path.of(System.getProperty("java.io.tmpdir")), size, false);
  }

  Transfer(Path parent, long size, boolean writtenPastCache) throws IOException {
    directory = Files.createTempDirectory(parent, "transfer");
    source = SparseFile.openForWriting(directory.resolve("source"), size);
    target = SparseFile.openForWriting(directory.resolve("target"), size);
    receiver = new BlockReceiver(target);
    sender =
        new BlockSender(
            source, writtenPastCache, directory, new BlockLink(this::deliver, replies::remove));
  }

  static void fill(SparseFile file, long index, int value) {
    byte[] block = new byte[Blocks.length(file, index)];
    Arrays.fill(block, (byte) value);
    try {
      file.write(index * Blocks.BYTES, block, block.length);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Returns the offset of the first byte in which the files differ, or -1. */
  long mismatch() throws IOException {
    return Files.mismatch(directory.resolve("source"), directory.resolve("target"));
  }

  @Override
  public void close() throws IOException {
    sender.close();
    source.close();
    target.close();
    DurableFiles.deleteTree(directory);
  }

  private void deliver(BlockMessage message) {
    onMessage.accept(message);
    for (int i = 0; message.hasData() && i <= message.getData().getFurtherBlocks(); i++) {
      blocksSent.add(owed.remove());
    }
    try {
      receiver
          .accept(message)
          .map(onReply)
          .ifPresent(
              reply -> {
                owed.addAll(reply.getWantedList());
                replies.add(reply);
              });
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
