package dev.drover.transport.blocks;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.drover.agent.v1.BlockData;
import dev.drover.agent.v1.BlockHash;
import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.PassEnd;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class BlockReceiverTest {
  private static final byte[] TAIL = {1, 2, 3};
  private static final BlockMessage END =
      BlockMessage.newBuilder().setEnd(PassEnd.getDefaultInstance()).build();

  private SparseFile file;
  private BlockReceiver receiver;

  @BeforeEach
  void open(@TempDir Path directory) throws IOException {
    file = SparseFile.openForWriting(directory.resolve("file"), Blocks.BYTES + TAIL.length);
    receiver = new BlockReceiver(file);
  }

  @AfterEach
  void nothingWasWritten() throws IOException {
    assertThat(file.nextData(0)).isEqualTo(file.size());
    file.close();
  }

  @Test
  void aBlockMustMatchItsHash() throws IOException {
    receiver.accept(offer(1));
    assertFails(
        () -> endWith(data(1, Compression.compress(new byte[] {1, 2, 4}, 3))),
        ErrorReason.DATA_CORRUPT,
        "block 1");
  }

  @Test
  void aBlockMustHaveItsWholeLength() throws IOException {
    receiver.accept(offer(0));
    assertFails(() -> endWith(data(0, Compression.compress(TAIL, 3))), ErrorReason.DATA_CORRUPT);
  }

  @Test
  void aDamagedFrameIsCorrupt() throws IOException {
    receiver.accept(offer(1));
    assertFails(
        () -> endWith(data(1, ByteString.copyFromUtf8("not a frame"))),
        ErrorReason.DATA_CORRUPT,
        "damaged");
  }

  @Test
  void aFrameLargerThanABlockIsCorrupt() throws IOException {
    receiver.accept(offer(0));
    assertFails(
        () -> endWith(data(0, Compression.compress(new byte[1 << 20], 1 << 20))),
        ErrorReason.DATA_CORRUPT);
  }

  @Test
  void aBlockMustHaveBeenAskedFor() {
    assertFails(
        () -> receiver.accept(data(1, Compression.compress(TAIL, 3))),
        ErrorReason.INVALID_REQUEST,
        "not asked for");
  }

  @Test
  void aPassCannotEndWhileBlocksAreOwed() throws IOException {
    receiver.accept(offer(1));
    assertFails(() -> receiver.accept(END), ErrorReason.INVALID_REQUEST, "1 wanted blocks");
    assertThat(receiver.atEndOfPass()).isFalse();
  }

  @ParameterizedTest
  @ValueSource(longs = {2, -1, Long.MAX_VALUE, Long.MIN_VALUE})
  void aBlockMustLieInTheFile(long index) {
    assertFails(() -> receiver.accept(offer(index)), ErrorReason.INVALID_REQUEST, "past the end");
  }

  @ParameterizedTest
  @CsvSource({"0,3", "2,1", "0,0", "-1,2", "1,-1", "1,9223372036854775807"})
  void zerosMustLieInTheFile(long first, long count) {
    var message = BlockMessage.newBuilder();
    message.getOfferBuilder().addZerosBuilder().setFirst(first).setCount(count);
    assertFails(
        () -> receiver.accept(message.build()), ErrorReason.INVALID_REQUEST, "past the end");
  }

  @Test
  void anOfferHasAtMost256Blocks() {
    var message = BlockMessage.newBuilder();
    message
        .getOfferBuilder()
        .addAllBlocks(Collections.nCopies(257, BlockHash.getDefaultInstance()));
    assertFails(() -> receiver.accept(message.build()), ErrorReason.INVALID_REQUEST, "256");
  }

  @Test
  void offersCannotRunFarAheadOfTheData() throws IOException {
    for (int i = 0; i < 1024; i++) {
      receiver.accept(offer(1));
    }
    assertFails(() -> receiver.accept(offer(1)), ErrorReason.INVALID_REQUEST, "too far ahead");
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 8, 31, 33})
  void aDiskIsOfferedByWholeHashes(int length) {
    var message = BlockMessage.newBuilder();
    message.getOfferBuilder().addBlocksBuilder().setSha256(ByteString.copyFrom(new byte[length]));
    assertFails(() -> receiver.accept(message.build()), ErrorReason.INVALID_REQUEST, "hash");
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 16, -1})
  void aBatchHasOnlyBlocksThatAreOwed(int further) throws IOException {
    receiver.accept(offer(1));
    var message = data(1, Compression.compress(TAIL, 3)).toBuilder();
    message.getDataBuilder().setFurtherBlocks(further);
    assertFails(() -> receiver.accept(message.build()), ErrorReason.INVALID_REQUEST, "not asked");
  }

  @Test
  void pagesCannotBeLeftOutOfABlockWithNoBase() throws IOException {
    receiver.accept(offer(1));
    var message = data(1, Compression.compress(TAIL, 0)).toBuilder();
    message.getDataBuilder().addKeptPages(1);
    assertFails(() -> receiver.accept(message.build()), ErrorReason.INVALID_REQUEST, "left out");
  }

  private void endWith(BlockMessage data) throws IOException {
    receiver.accept(data);
    receiver.accept(END);
  }

  private static BlockMessage offer(long index) {
    var message = BlockMessage.newBuilder();
    message
        .getOfferBuilder()
        .addBlocksBuilder()
        .setIndex(index)
        .setSha256(Blocks.hash(TAIL, TAIL.length));
    return message.build();
  }

  private static BlockMessage data(long index, ByteString zstd) {
    return BlockMessage.newBuilder()
        .setData(BlockData.newBuilder().setIndex(index).setZstd(zstd))
        .build();
  }
}
