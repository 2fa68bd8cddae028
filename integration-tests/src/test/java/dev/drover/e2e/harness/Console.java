package dev.drover.e2e.harness;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.transport.streams.ClientStream;
import dev.drover.v1.AttachOpen;
import dev.drover.v1.AttachRequest;
import dev.drover.v1.AttachResponse;
import dev.drover.v1.Attached;
import dev.drover.v1.ConsoleNotice;
import dev.drover.v1.ConsoleServiceGrpc;
import dev.drover.v1.WindowSize;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A client of {@code Attach} that checks every offset, and can run commands in the demo's shell.
 */
public final class Console implements AutoCloseable {
  public static final String PROMPT = "demo:~# ";

  private final ClientStream<AttachResponse, AttachRequest> stream;
  private final Attached attached;
  private final StringBuilder output = new StringBuilder();
  private final List<ConsoleNotice.Kind> notices = new CopyOnWriteArrayList<>();
  private final CompletableFuture<Void> reading;

  public Console(Cluster cluster, AttachOpen.Builder open) {
    stream =
        ClientStream.open(ConsoleServiceGrpc.newStub(cluster.channel()).withWaitForReady()::attach);
    stream.send(AttachRequest.newBuilder().setOpen(open).build());
    attached = stream.expect("`attached`").getAttached();
    reading = CompletableFuture.runAsync(this::read, Thread::startVirtualThread);
  }

  /** Attaches, and waits until a shell has shown its prompt. */
  public static Console shell(Cluster cluster, String vm) {
    return shell(cluster, AttachOpen.newBuilder().setVm(vm));
  }

  public static Console shell(Cluster cluster, AttachOpen.Builder open) {
    var console = new Console(cluster, open);
    console.awaitPrompt(0);
    return console;
  }

  public Attached attached() {
    return attached;
  }

  /** Returns all output so far, a character for each byte. */
  public String output() {
    synchronized (output) {
      return output.toString();
    }
  }

  public List<ConsoleNotice.Kind> notices() {
    return notices;
  }

  /** Completes when the server ends the stream. */
  public CompletableFuture<Void> ended() {
    return reading;
  }

  public void type(String text) {
    stream.send(AttachRequest.newBuilder().setInput(ByteString.copyFrom(text, ISO_8859_1)).build());
  }

  public void resize(int cols, int rows) {
    stream.send(
        AttachRequest.newBuilder()
            .setResize(WindowSize.newBuilder().setCols(cols).setRows(rows))
            .build());
  }

  /** Runs a command, and returns what it printed. */
  @CanIgnoreReturnValue
  public String run(String command) {
    int from = output().length();
    // The quotes keep the marks out of the shell's echo of this line.
    type("echo B''EGIN; " + command + "; echo E''ND\n");
    Matcher result = await(from, "(?s)BEGIN\r\n(.*?)END\r\n");
    awaitPrompt(result.end());
    return result.group(1).replace("\r", "").strip();
  }

  /** Runs a command that boots the guest again, and waits for the new shell. */
  public void across(Runnable reboot) {
    int from = output().length();
    reboot.run();
    awaitPrompt(await(from, "BusyBox v").end());
  }

  /** Waits for output, from a position in {@link #output} on, that matches. */
  @CanIgnoreReturnValue
  public Matcher await(int from, String regex) {
    Pattern pattern = Pattern.compile(regex);
    long deadline = System.nanoTime() + Patience.LIMIT.toNanos();
    synchronized (output) {
      Matcher matcher = pattern.matcher(output.toString());
      while (!matcher.find(from)) {
        if (reading.isCompletedExceptionally()) {
          reading.join();
        }
        assertThat(deadline - System.nanoTime())
            .withFailMessage(
                () ->
                    "no "
                        + regex
                        + " came after: "
                        + output.substring(Math.max(0, output.length() - 3000)))
            .isPositive();
        try {
          output.wait(Patience.SCALE.apply(Duration.ofSeconds(1)).toMillis());
        } catch (InterruptedException e) {
          throw new AssertionError(e);
        }
        matcher = pattern.matcher(output.toString());
      }
      return matcher;
    }
  }

  @Override
  public void close() {
    stream.close();
  }

  private void awaitPrompt(int from) {
    await(from, PROMPT);
  }

  private void read() {
    long next = attached.getOffset();
    for (AttachResponse response = stream.receive();
        response != null;
        response = stream.receive()) {
      if (response.hasNotice()) {
        notices.add(response.getNotice().getKind());
        continue;
      }
      assertThat(response.getKindCase()).isEqualTo(AttachResponse.KindCase.OUTPUT);
      assertThat(response.getOutput().getOffset()).as("the next offset").isEqualTo(next);
      next += response.getOutput().getData().size();
      synchronized (output) {
        output.append(response.getOutput().getData().toString(ISO_8859_1));
        output.notifyAll();
      }
    }
  }
}
