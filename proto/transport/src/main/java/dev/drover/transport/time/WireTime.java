package dev.drover.transport.time;

import java.time.Duration;

/** Turns protobuf's times into Java's. */
public final class WireTime {
  private WireTime() {}

  public static Duration duration(com.google.protobuf.Duration time) {
    return Duration.ofSeconds(time.getSeconds(), time.getNanos());
  }
}
