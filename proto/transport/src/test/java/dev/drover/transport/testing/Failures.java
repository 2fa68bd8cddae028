package dev.drover.transport.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;

/** Assertions about structured errors. */
public final class Failures {
  private Failures() {}

  /**
   * Asserts that {@code call} fails for {@code reason}, with each of {@code words} in its message.
   */
  public static void assertFails(
      org.assertj.core.api.ThrowableAssert.ThrowingCallable call,
      ErrorReason reason,
      String... words) {
    Throwable thrown = catchThrowable(call);
    assertThat(thrown).as("the call's failure").isNotNull();
    DroverException failure = DroverException.from(thrown);
    assertThat(failure.reason()).as("the reason of: %s", failure.getMessage()).isEqualTo(reason);
    for (String word : words) {
      assertThat(failure.getMessage()).contains(word);
    }
  }
}
