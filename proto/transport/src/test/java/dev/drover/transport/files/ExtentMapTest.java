package dev.drover.transport.files;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ExtentMapTest {
  @ParameterizedTest
  @CsvSource({
    "0x2000, SHARED",
    "0x3001, SHARED",
    "0x800, ZERO",
    "0x2801, ZERO",
    "0, OPAQUE",
    "0x6, OPAQUE",
    "0x806, OPAQUE",
    "0x2008, OPAQUE",
    "0x2300, OPAQUE",
    "0x12000, OPAQUE"
  })
  void onlyPlainSharedAndUnwrittenExtentsAreTrusted(int flags, ExtentMap.Kind kind) {
    assertThat(ExtentMap.kindOf(flags)).isEqualTo(kind);
  }

  @ParameterizedTest
  @CsvSource({"SHARED, 8, true", "SHARED, 9, false", "OPAQUE, 8, false", "ZERO, 9, true"})
  void extentsMatchIfBothAreZeroOrShareAnAddress(ExtentMap.Kind kind, long shift, boolean match) {
    assertThat(new ExtentMap.Extent(0, 4, kind, 8).matches(new ExtentMap.Extent(2, 6, kind, shift)))
        .isEqualTo(match);
  }
}
