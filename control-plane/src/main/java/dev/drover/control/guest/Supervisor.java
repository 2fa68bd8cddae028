package dev.drover.control.guest;

import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.joining;

import com.google.common.collect.ImmutableList;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.ByteString;
import dev.drover.control.store.Ids;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.ExecStart;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * The script that runs a program in the guest, and the private directory through which it is heard.
 *
 * <p>The agent's own guest-exec takes all input first and gives all output last, and its file
 * commands lose data on a pipe. So the script stands between the program's pipes and three small
 * regular files, {@code in}, {@code out} and {@code err}, and moves one batch each time it is told
 * to. Orders go down the FIFO {@code orders}, a line at a time, which a pipe never splits. Each
 * finished order, and the program's end, adds a letter to the file {@code events}.
 *
 * <p>When {@code orders} is closed, be it by the death of the agent, the script kills the program's
 * session and removes the directory.
 */
final class Supervisor implements AutoCloseable {
  /** A batch of output is this many reads of a pipe, or fewer at its end. */
  static final int READS_PER_BATCH = 256;

  /** What the script can be told to do. */
  enum Order {
    /** Give {@code in} to the program. The event is {@code i}, or {@code n} if it takes no more. */
    FEED,
    /** End the program's input. */
    END_INPUT,
    /** Add a batch to {@code out}. The event is {@code o}, or {@code f} if there is no room. */
    FILL_OUT,
    /** Add a batch to {@code err}. The event is {@code e}, or {@code f}. */
    FILL_ERR,
    /** Spare what the program has left running. */
    SPARE
  }

  /** Takes a name and the working directory, and reads the environment. Prints the directory. */
  private static final String PREPARE =
      """
      fail() { printf '%s\\n' "$1" >&2; exit 1; }
      for tool in cat dd mkdir mkfifo rm setsid; do
        command -v $tool >/dev/null || fail "the guest has no $tool; install it, or busybox"
      done
      (cd "$2") 2>/dev/null || fail "the guest has no directory $2"
      umask 077
      for place in $TMPDIR /run /tmp /dev/shm; do
        mkdir "$place/$1" 2>/dev/null || continue
        cd "$place/$1" && mkfifo orders stdin stdout stderr && cat >environment &&
          echo >events && printf %s "$place/$1" && exit
        rm -rf "$place/$1"
      done
      fail "the guest has no room in /run, /tmp or /dev/shm; free some"
      """;

  /** Becomes the program, after it has told its process id. Takes what {@link #SUPERVISE} does. */
  private static final String LAUNCH =
      """
      echo $$
      exec <"$1/stdin" >"$1/stdout" 2>"$1/stderr"
      cd "$2" && . "$1/environment" && shift 2 && exec "$@"
      """;

  /**
   * Takes {@link #LAUNCH}, the private directory, the working directory and the command. The
   * program is not a background job, which would ignore SIGINT. Its end is its status and {@code
   * x}.
   */
  private static final String SUPERVISE =
      """
      {
        setsid /bin/sh -c "$0" sh "$@"
        printf %%sx $? >>"$1/events"
      } 2>/dev/null | {
        cd "$1" && read -r program || exit
        exec 4>stdin 5<stdout 6<stderr 3<>orders <orders 3>&- >>events 2>/dev/null
        fill() {
          exec 4>&-
          dd bs=4096 count=%d <&$1 >>$2 && printf $3 || printf f
        }
        while read -r order; do
          case $order in
            FEED) { cat in >&4 && printf i || printf n; } & ;;
            END_INPUT) exec 4>&- ;;
            FILL_OUT) fill 5 out o & ;;
            FILL_ERR) fill 6 err e & ;;
            SPARE) program= ;;
          esac
          jobs >/dev/null
        done
        end_session() {
          kill -9 -$program
          for process in /proc/[0-9]*; do
            read -r status <$process/stat && set -- ${status##*) } &&
              [ "$4" = $program ] && kill -9 ${process#/proc/}
          done
        }
        [ -z "$program" ] || end_session
        rm -rf "$1" || rm -rf "$1"
        kill -9 -$$
      }
      """
          .formatted(READS_PER_BATCH);

  private static final Duration STOP_LIMIT = Duration.ofSeconds(10);

  private final Guest guest;
  private final String directory;
  private final Map<String, GuestFile> files = new LinkedHashMap<>();
  private Optional<Shell> script = Optional.empty();
  private boolean spared;

  private Supervisor(Guest guest, String directory) {
    this.guest = guest;
    this.directory = directory;
  }

  /** Makes the private directory, and starts nothing yet. */
  static Supervisor prepare(Guest guest, ExecStart start) {
    start.getCommandList().forEach(word -> Shell.requireText(word, "a command"));
    if (start.getCommand(0).isEmpty() || start.getCommand(0).startsWith("-")) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, "a command must begin with the name or path of a program");
    }
    // Not among the arguments, which the agent logs and every user of the guest can see.
    String environment =
        start.getEnvironmentMap().entrySet().stream()
            .map(each -> "export %s=%s\n".formatted(each.getKey(), quote(each.getValue())))
            .collect(joining("", ":\n", ""));
    List<String> arguments = List.of("drover-" + Ids.next(), workingDirectory(start));
    return new Supervisor(guest, Shell.start(guest, PREPARE, arguments, environment).output());
  }

  void launch(ExecStart start) {
    open("orders", "r+");
    open("events", "r");
    List<String> arguments =
        ImmutableList.<String>builder()
            .add(SUPERVISE, LAUNCH, directory, workingDirectory(start))
            .addAll(start.getCommandList())
            .build();
    script = Optional.of(Shell.start(guest, "exec setsid /bin/sh -c \"$@\"", arguments, ""));
  }

  /** Returns one of the batch files, emptied. It stays open until the next time, or the end. */
  GuestFile emptied(String name) {
    return open(name, "w+");
  }

  void tell(Order order) {
    GuestFile orders = requireNonNull(files.get("orders"));
    orders.write(ByteString.copyFromUtf8(order + "\n"));
    orders.flush();
    spared |= order == Order.SPARE;
  }

  /** Returns the events since the last time. */
  String events() {
    return requireNonNull(files.get("events")).read().data().toStringUtf8();
  }

  boolean hasDied() {
    return script.orElseThrow().hasEnded();
  }

  @Override
  public void close() {
    files.values().forEach(GuestFile::close);
    script.ifPresent(running -> guest.tidy(() -> awaitEnd(running)));
    if (!spared) {
      // The script may never have run, or have died with the guest.
      Shell.discard(guest, directory);
    }
  }

  private void awaitEnd(Shell running) {
    var pace = new Pace(guest.timeScale().apply(STOP_LIMIT));
    while (!running.hasEnded()) {
      if (!pace.pause()) {
        return;
      }
    }
  }

  @CanIgnoreReturnValue
  private GuestFile open(String name, String mode) {
    Optional.ofNullable(files.remove(name)).ifPresent(GuestFile::close);
    GuestFile file = GuestFile.open(guest, directory + "/" + name, mode);
    files.put(name, file);
    return file;
  }

  private static String workingDirectory(ExecStart start) {
    return Shell.anchored(Shell.requireText(start.getDirectory(), "a directory"));
  }

  private static String quote(String value) {
    return "'" + Shell.requireText(value, "a variable").replace("'", "'\\''") + "'";
  }
}
