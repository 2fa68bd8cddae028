package dev.drover.control.guest;

import static dev.drover.v1.ErrorReason.GUEST_FAILED;
import static dev.drover.v1.ErrorReason.TIMED_OUT;

import dev.drover.control.guest.Supervisor.Order;
import dev.drover.control.tasks.Wakeup;
import dev.drover.control.tasks.Workers;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.transport.time.WireTime;
import dev.drover.v1.ExecExit;
import dev.drover.v1.ExecResponse;
import dev.drover.v1.ExecStart;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** One Exec call. Its thread polls the guest in rounds: the events, both outputs, the input. */
final class Execution {
  private static final Duration LONGEST_PAUSE = Duration.ofMillis(200);

  /** The agent logs each such question, so it is asked seldom. */
  private static final int ROUNDS_BETWEEN_LIFE_CHECKS = 50;

  /**
   * How long outputs that a child keeps open are followed after the program's end. It is counted in
   * rounds, so that a slow caller, a slow guest or a migration cannot use it up; what the program
   * itself left in its pipes takes fewer than twenty.
   */
  private static final int LAST_ROUNDS = 100;

  private static final Duration LONGEST_LAST_PAUSE = Duration.ofMillis(25);
  private static final Duration ROUND_GRACE = Duration.ofSeconds(3);
  private static final int HIGHEST_STATUS = 255;

  private final Supervisor supervisor;
  private final TimeScale timeScale;
  private final Wakeup news = new Wakeup();
  private final Input input;
  private final Output output;
  private final Output errorOutput;

  private volatile @Nullable DroverException overdue;
  private int status;
  private volatile boolean exited;

  private Execution(Guest guest, Supervisor supervisor, ServerStream<?, ExecResponse> call) {
    this.supervisor = supervisor;
    timeScale = guest.timeScale();
    input = new Input(supervisor);
    output =
        new Output(
            supervisor,
            "out",
            Order.FILL_OUT,
            data -> call.send(ExecResponse.newBuilder().setOutput(data).build()));
    errorOutput =
        new Output(
            supervisor,
            "err",
            Order.FILL_ERR,
            data -> call.send(ExecResponse.newBuilder().setErrorOutput(data).build()));
    call.whenEnded(news::close);
  }

  static void run(
      Guest guest, ExecStart start, Guests.Source input, ServerStream<?, ExecResponse> call)
      throws InterruptedException {
    int status;
    try (var supervisor = Supervisor.prepare(guest, start);
        var workers = new Workers()) {
      supervisor.launch(start);
      var execution = new Execution(guest, supervisor, call);
      workers.start("exec input", () -> execution.gatherInput(input, call));
      if (start.hasTimeout()) {
        workers.start("exec time-out", () -> execution.limit(start, call));
      }
      status = execution.follow();
      supervisor.tell(Order.SPARE);
    }
    call.send(ExecResponse.newBuilder().setExit(ExecExit.newBuilder().setStatus(status)).build());
  }

  private void gatherInput(Guests.Source caller, ServerStream<?, ?> call)
      throws InterruptedException {
    try {
      input.gather(caller, news);
    } catch (DroverException e) {
      if (!Thread.interrupted()) {
        call.fail(e);
      }
    }
  }

  private void limit(ExecStart start, ServerStream<?, ?> call) throws InterruptedException {
    Thread.sleep(WireTime.duration(start.getTimeout()));
    if (exited) {
      return;
    }
    var failure =
        new DroverException(
            TIMED_OUT,
            "'%s' ran out of time and was killed; give it a longer time-out, or none"
                .formatted(Answer.printable(start.getCommand(0))));
    overdue = failure;
    news.signal();
    // The next round kills the program before the caller hears of it. But there is no next round
    // while a caller does not read, until the call is ended.
    Thread.sleep(timeScale.apply(ROUND_GRACE));
    call.fail(failure);
  }

  private int follow() throws InterruptedException {
    long lastProgress = System.nanoTime();
    int idleRounds = 0;
    int roundsLeft = LAST_ROUNDS;
    while (!exited || (roundsLeft-- > 0 && !(output.hasEnded() && errorOutput.hasEnded()))) {
      if (overdue != null) {
        throw overdue;
      }
      if (advance()) {
        lastProgress = System.nanoTime();
        idleRounds = 0;
        news.signal();
      } else if (++idleRounds % ROUNDS_BETWEEN_LIFE_CHECKS == 0 && supervisor.hasDied()) {
        throw new DroverException(
            GUEST_FAILED, "something in the guest killed the shell that watched over the program");
      }
      Duration idle = Duration.ofNanos(System.nanoTime() - lastProgress);
      news.await(Pace.after(idle, exited ? timeScale.apply(LONGEST_LAST_PAUSE) : LONGEST_PAUSE));
    }
    return status;
  }

  private boolean advance() {
    String events = supervisor.events();
    events.chars().forEach(this::onEvent);
    boolean progress = !events.isEmpty();
    progress |= output.advance();
    progress |= errorOutput.advance();
    progress |= !exited && input.advance();
    return progress;
  }

  private void onEvent(int event) {
    switch (event) {
      case 'i' -> input.onBatchTaken();
      case 'o' -> output.onBatchWhole();
      case 'e' -> errorOutput.onBatchWhole();
      case 'x' -> exited = true;
      case 'n', '\n' -> {}
      case 'f' ->
          throw new DroverException(
              GUEST_FAILED, "the guest has no room in /run for the program's output; free some");
      default -> {
        status = status * 10 + event - '0';
        if (event < '0' || event > '9' || status > HIGHEST_STATUS) {
          throw Answer.senseless("guest-file-read");
        }
      }
    }
  }
}
