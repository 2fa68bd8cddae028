package dev.drover.agent.network.plan;

import com.google.errorprone.annotations.FormatMethod;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;

/** The errors of a host that cannot connect a NIC. */
public final class Refusals {
  private Refusals() {}

  @FormatMethod
  public static DroverException failed(String format, Object... arguments) {
    return new DroverException(ErrorReason.NETWORK_FAILED, String.format(format, arguments));
  }

  /** For what the control plane checks too, so that only a damaged record has it. */
  static DroverException invalid(String what, String value) {
    return failed(
        "%s is not a valid %s; remove the NIC, and add it again", Names.quote(value), what);
  }
}
