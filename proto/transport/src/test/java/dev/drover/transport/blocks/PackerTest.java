package dev.drover.transport.blocks;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import java.util.Arrays;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class PackerTest {
  private static final int MIB = 1 << 20;

  /** A quarter is saved, at 500 MB/s. */
  private static final PackingPolicy.Trial MIDDLING = new PackingPolicy.Trial(1000, 750, 2000);

  @ParameterizedTest
  @ValueSource(ints = {0, 1, 255, 128 << 10, (128 << 10) + 1, MIB})
  void aStoredFrameIsOneThatZstdReads(int length) {
    byte[] data = randomBytes(length);
    byte[] unpacked = new byte[MIB];
    assertThat(Compression.decompress(Compression.store(data, length), unpacked)).isEqualTo(length);
    assertThat(Arrays.copyOf(unpacked, length)).isEqualTo(data);
  }

  @ParameterizedTest
  @CsvSource({"100, 1, true", "150, 1, false", "400, 4, true", "600, 4, false"})
  void compressionPaysIfItSavesMoreTimeThanItTakes(
      int megabytesPerSecond, int lanes, boolean pays) {
    assertThat(onLinkOf(megabytesPerSecond, lanes).pays(MIDDLING)).isEqualTo(pays);
  }

  @Test
  void whatHalvesIsCompressedOnAnyLinkAndAnythingIsOnASlowOne() {
    assertThat(onLinkOf(10_000, 1).pays(new PackingPolicy.Trial(1000, 500, 2000))).isTrue();
    assertThat(onLinkOf(20, 1).pays(new PackingPolicy.Trial(1000, 1010, 2000))).isTrue();
  }

  @Test
  void theChoiceFollowsALinkThatChanges() {
    PackingPolicy policy = onLinkOf(10, 1);
    IntStream.range(0, 200).forEach(_ -> policy.sent(MIB, 100_000));
    assertThat(policy.pays(MIDDLING)).isFalse();
    IntStream.range(0, 5).forEach(_ -> policy.sent(MIB, 100_000_000));
    assertThat(policy.pays(MIDDLING)).isTrue();
  }

  @Test
  void theStartOfAStreamIsAlwaysCompressed() {
    var policy = new PackingPolicy(1);
    assertThat(policy.warmsUp(Math.toIntExact(PackingPolicy.WARM_UP_BYTES))).isTrue();
    assertThat(policy.warmsUp(1)).isFalse();
  }

  @Test
  void aLongStreamArrivesWholeAndItsZerosShrink() {
    var packer = new Packer(1);
    byte[] zeros = new byte[MIB];
    for (long sent = 0; sent <= PackingPolicy.WARM_UP_BYTES; sent += MIB) {
      assertThat(packer.pack(zeros, MIB).size()).isLessThan(1000);
    }
    byte[] noise = randomBytes(MIB);
    packer.send(ByteString.copyFrom(noise), () -> {});
    byte[] unpacked = new byte[MIB];
    assertThat(Compression.decompress(packer.pack(noise, MIB), unpacked)).isEqualTo(MIB);
    assertThat(unpacked).isEqualTo(noise);
  }

  private static PackingPolicy onLinkOf(int megabytesPerSecond, int lanes) {
    var policy = new PackingPolicy(lanes);
    policy.sent(1_000_000, 1_000_000_000L / megabytesPerSecond);
    return policy;
  }

  private static byte[] randomBytes(int length) {
    byte[] bytes = new byte[length];
    new Random(length).nextBytes(bytes);
    return bytes;
  }
}
