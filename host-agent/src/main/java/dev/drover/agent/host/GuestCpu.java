package dev.drover.agent.host;

import dev.drover.v1.CpuModel;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Describes the CPU that this host's guests see. */
final class GuestCpu {
  static final CpuModel EMULATED = CpuModel.newBuilder().setVendor("emulated").build();

  /**
   * The flags of a CPU that stand for instructions. The others tell of power management, microcode
   * and the host's kernel, and differ between hosts that can resume each other's guests.
   */
  private static final Pattern INSTRUCTIONS =
      Pattern.compile(
          "s?sse.*|pni|avx.*|amx.*|fma4?|f16c|xop|v?aes|v?pclmulqdq|sha_ni|gfni|bmi[12]|abm|adx"
              + "|popcnt|movbe|movdir.*|cx16|rdrand|rdseed|rdpid|rdtscp|xsave.*|fsgsbase|clflushopt"
              + "|clwb|clzero|serialize|smep|smap|pku|umip|pcid|invpcid|pdpe1gb|la57|rtm|hle"
              + "|erms|fsrm|fsrs|waitpkg|cldemote|tsxldtrk|md_clear|flush_l1d|lahf_lm|3dnowprefetch");

  private GuestCpu() {}

  /** Reads the text of /proc/cpuinfo. */
  static CpuModel of(String cpuinfo) {
    return CpuModel.newBuilder()
        .setVendor(field("vendor_id", cpuinfo))
        .addAllFeatures(
            Pattern.compile(" ")
                .splitAsStream(field("flags", cpuinfo))
                .filter(INSTRUCTIONS.asMatchPredicate())
                .sorted()
                .toList())
        .build();
  }

  private static String field(String name, String cpuinfo) {
    Matcher line = Pattern.compile("(?m)^" + name + "\\s*: *(.*)$").matcher(cpuinfo);
    return line.find() ? line.group(1) : "";
  }
}
