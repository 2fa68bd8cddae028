package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayOutputStream;
import java.io.InputStream;
import java.util.concurrent.FutureTask;

/** All that a stream has carried so far, a character for each byte. */
public final class Transcript {
  private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
  private final FutureTask<Long> reading;

  public Transcript(InputStream stream) {
    reading = new FutureTask<>(() -> stream.transferTo(bytes));
    // A platform thread, since a read of a pipe would hold a virtual thread's carrier.
    Thread.ofPlatform().daemon().start(reading);
  }

  public String text() {
    return bytes.toString(ISO_8859_1);
  }

  /** Waits until the stream has carried these, in this order. */
  public void await(String... parts) {
    eventually(() -> assertThat(text()).containsSubsequence(parts));
  }

  /** Waits for the stream to end, and returns all of it. */
  public String whole() {
    eventually(() -> assertThat(reading).isDone());
    return text();
  }
}
