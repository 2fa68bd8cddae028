package dev.drover.transport.blocks;

import static dev.drover.transport.testing.Failures.assertFails;
import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.agent.v1.BlockMessage;
import dev.drover.agent.v1.BlockRange;
import dev.drover.agent.v1.BlockReply;
import dev.drover.transport.files.SparseFile;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.LongStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class BlockSenderTest {
  private static final long BLOCK = Blocks.BYTES;

  @Property(tries = 20, seed = "1")
  void aQuietPassLeavesAnExactCopyWhateverCameBefore(@ForAll long seed) throws IOException {
    var random = new Random(seed);
    try (var transfer = new Transfer(random.nextLong(1, 200 * BLOCK))) {
      scribble(transfer.target, random);
      for (int pass = random.nextInt(3); pass >= 0; pass--) {
        scribble(transfer.source, random);
        var steps = new AtomicInteger(random.nextInt(250));
        transfer.sender.pass(() -> steps.getAndDecrement() > 0);
      }
      scribble(transfer.source, random);
      transfer.sender.pass();
      assertThat(transfer.mismatch()).isEqualTo(-1);
    }
  }

  @Test
  void aReceiverThatAllowsNoBatchesGetsOneOfferAndOneBlockAtATime() throws IOException {
    try (var transfer = new Transfer(150 * BLOCK)) {
      LongStream.range(0, 150).forEach(index -> Transfer.fill(transfer.source, index, 1));
      transfer.onReply = reply -> reply.toBuilder().clearBatchBlocks().build();
      var owed = new AtomicInteger();
      transfer.onMessage =
          message -> {
            if (message.hasData()) {
              owed.decrementAndGet();
            } else {
              assertThat(owed.getAndSet(message.getOffer().getBlocksCount())).isZero();
            }
          };
      transfer.sender.pass();
      assertThat(transfer.mismatch()).isEqualTo(-1);
    }
  }

  @Test
  void aShortLastBlockArrivesWithoutGrowingTheFile() throws IOException {
    try (var transfer = new Transfer(BLOCK + 7)) {
      Transfer.fill(transfer.source, 1, 9);
      transfer.sender.pass();
      assertThat(transfer.blocksSent).containsExactly(1L);
      assertThat(transfer.mismatch()).isEqualTo(-1);
    }
  }

  @Test
  void onlyBlocksThatTheReceiverLacksAreSent() throws IOException {
    try (var transfer = new Transfer(4 * BLOCK)) {
      LongStream.range(0, 4).forEach(index -> Transfer.fill(transfer.source, index, 1));
      Transfer.fill(transfer.target, 0, 1);
      Transfer.fill(transfer.target, 1, 2);
      Transfer.fill(transfer.target, 2, 1);
      transfer.sender.pass();
      assertThat(transfer.blocksSent).containsExactly(1L, 3L);
    }
  }

  @Test
  void aHugeHoleTravelsAsOneRange() throws IOException {
    try (var transfer = new Transfer(1L << 40)) {
      List<BlockMessage> messages = new ArrayList<>();
      transfer.onMessage = messages::add;
      transfer.sender.pass();
      assertThat(messages).hasSize(2);
      assertThat(messages.getFirst().getOffer().getZerosList())
          .containsExactly(BlockRange.newBuilder().setCount(1 << 24).build());
    }
  }

  @Test
  void dataThatTurnsToZeroIsZeroedByTheNextPass() throws IOException {
    try (var transfer = new Transfer(3 * BLOCK)) {
      LongStream.range(0, 3).forEach(index -> Transfer.fill(transfer.source, index, 1));
      transfer.sender.pass();
      Transfer.fill(transfer.source, 0, 0);
      transfer.source.zero(2 * BLOCK, BLOCK);
      assertThat(transfer.sender.pass()).isEqualTo(2 * BLOCK);
      assertThat(transfer.mismatch()).isEqualTo(-1);
      assertThat(transfer.blocksSent).hasSize(3);
      assertThat(transfer.sender.pass()).isZero();
    }
  }

  @Test
  void aBlockWrittenBetweenItsOfferAndItsDataIsSentAgain() throws IOException {
    try (var transfer = new Transfer(BLOCK)) {
      Transfer.fill(transfer.source, 0, 1);
      transfer.onMessage = _ -> Transfer.fill(transfer.source, 0, 2);
      transfer.sender.pass();
      assertThat(transfer.mismatch()).isZero();
      transfer.sender.pass();
      assertThat(transfer.mismatch()).isEqualTo(-1);
    }
  }

  @Test
  void holesThatAnEndedFirstPassDidNotReachAreStillZeroed() throws IOException {
    try (var transfer = new Transfer(300 * BLOCK)) {
      Transfer.fill(transfer.source, 0, 1);
      Transfer.fill(transfer.target, 299, 1);
      var once = new AtomicBoolean(true);
      transfer.sender.pass(() -> once.getAndSet(false));
      assertThat(transfer.mismatch()).isEqualTo(299 * BLOCK);
      transfer.sender.pass();
      assertThat(transfer.mismatch()).isEqualTo(-1);
    }
  }

  @Test
  void aBlockThatWasNotOfferedIsNotSent(@TempDir Path directory) throws IOException {
    var link = new BlockLink(_ -> {}, () -> BlockReply.newBuilder().addWanted(5).build());
    try (var file = SparseFile.openForWriting(directory.resolve("file"), BLOCK);
        var sender = new BlockSender(file, false, directory, link)) {
      assertFails(sender::pass, ErrorReason.INVALID_REQUEST, "block 5 was not offered");
    }
  }

  private static void scribble(SparseFile file, Random random) throws IOException {
    for (int change = random.nextInt(120); change > 0; change--) {
      long offset = random.nextLong(file.size());
      byte[] data = new byte[(int) Math.min(random.nextLong(1, 2 * BLOCK), file.size() - offset)];
      switch (random.nextInt(4)) {
        case 0 -> file.zero(offset, data.length);
        case 1 -> file.write(offset, data, data.length);
        default -> {
          Arrays.fill(data, (byte) random.nextInt());
          file.write(offset, data, data.length);
        }
      }
    }
  }
}
