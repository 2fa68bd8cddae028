package dev.drover.agent.host;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.v1.CpuModel;
import org.junit.jupiter.api.Test;

class GuestCpuTest {
  @Test
  void onlyInstructionSetsCountAsFeatures() {
    CpuModel cpu =
        GuestCpu.of(
            "vendor_id\t: AuthenticAMD\nflags\t\t: sse4_2 hwp avx2 constant_tsc aes\nbugs\t: ssb\n");

    assertThat(cpu.getVendor()).isEqualTo("AuthenticAMD");
    assertThat(cpu.getFeaturesList()).containsExactly("aes", "avx2", "sse4_2");
  }
}
