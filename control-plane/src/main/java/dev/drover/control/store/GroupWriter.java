package dev.drover.control.store;

import static dev.drover.v1.ErrorReason.OPERATION_CANCELLED;
import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.Event;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.Semaphore;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jdbi.v3.core.Handle;
import org.jdbi.v3.core.Jdbi;
import org.jdbi.v3.core.JdbiException;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The store's one writer.
 *
 * <p>A commit costs an fsync, so the writes that queue up during one commit share the next. Each
 * runs under a savepoint, and one that is refused takes no other with it. No caller hears an answer
 * before its group is durable, not even a refusal, which may rest on an earlier write of the group.
 */
final class GroupWriter implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(GroupWriter.class);
  private static final int LARGEST_GROUP = 512;
  private static final int LONGEST_QUEUE = 4096;

  private final Jdbi jdbi;
  private final InstantSource clock;
  private final int keptEvents;
  private final BlobIndex blobIndex;
  private final Collection<Consumer<Event>> listeners;
  private final Semaphore queueRoom = new Semaphore(LONGEST_QUEUE, true);
  private final BlockingQueue<Write<?>> queue = new LinkedBlockingQueue<>();

  /** A platform thread, since SQLite would pin a virtual thread's carrier for each fsync. */
  private final ExecutorService thread =
      Executors.newSingleThreadExecutor(Thread.ofPlatform().name("store-writer").factory());

  GroupWriter(
      Jdbi jdbi,
      InstantSource clock,
      int keptEvents,
      BlobIndex blobIndex,
      Collection<Consumer<Event>> listeners) {
    this.jdbi = jdbi;
    this.clock = clock;
    this.keptEvents = keptEvents;
    this.blobIndex = blobIndex;
    this.listeners = listeners;
  }

  /** Waits through interrupts, so that the caller always knows whether its change was kept. */
  @CanIgnoreReturnValue
  <T> T commit(Function<Transaction, T> change) {
    var write = new Write<>(change);
    queueRoom.acquireUninterruptibly();
    try {
      queue.add(write);
      thread.execute(this::commitGroup);
    } catch (RejectedExecutionException e) {
      if (queue.remove(write)) {
        write.answer.completeExceptionally(closed());
      }
    }
    try {
      return write.answer.join();
    } catch (CompletionException e) {
      throw e.getCause() instanceof RuntimeException cause ? cause : e;
    } finally {
      queueRoom.release();
    }
  }

  static DroverException closed() {
    return new DroverException(OPERATION_CANCELLED, "the control plane is shutting down");
  }

  private void commitGroup() {
    List<Write<?>> group = new ArrayList<>();
    queue.drainTo(group, LARGEST_GROUP);
    if (group.isEmpty()) {
      return;
    }
    try {
      jdbi.useTransaction(handle -> runAll(group, handle));
    } catch (RuntimeException | Error e) {
      log.error("Could not commit {} writes", group.size(), e);
      group.reversed().forEach(write -> write.fail(Session.failure("write", e)));
    }
    for (Write<?> write : group) {
      publish(write.journal);
      write.reply();
    }
  }

  private void runAll(List<Write<?>> group, Handle handle) {
    Instant now = clock.instant();
    var events = new EventLog(Session.writing(handle, now, new Journal(), 0));
    long revision = events.lastRevision();
    for (Write<?> write : group) {
      handle.execute("SAVEPOINT one_write");
      try {
        write.run(
            new Transaction(Session.writing(handle, now, write.journal, revision), blobIndex));
        revision += write.journal.events().size();
      } catch (RuntimeException e) {
        write.fail(e instanceof JdbiException ? Session.failure("write", e) : e);
        handle.execute("ROLLBACK TO SAVEPOINT one_write");
      }
      handle.execute("RELEASE SAVEPOINT one_write");
    }
    events.dropThrough(revision - keptEvents);
  }

  private void publish(Journal journal) {
    try {
      journal.events().forEach(event -> listeners.forEach(listener -> listener.accept(event)));
      journal.committed();
    } catch (RuntimeException e) {
      log.error("Could not announce a write that was committed", e);
    }
  }

  @Override
  public void close() {
    thread.close();
  }

  private static final class Write<T> {
    final Journal journal = new Journal();
    final CompletableFuture<T> answer = new CompletableFuture<>();
    private final Function<Transaction, T> change;
    private @Nullable T result;
    private @Nullable RuntimeException failure;

    Write(Function<Transaction, T> change) {
      this.change = change;
    }

    void run(Transaction tx) {
      result = requireNonNull(change.apply(tx));
    }

    void fail(RuntimeException cause) {
      journal.rolledBack();
      failure = cause;
    }

    void reply() {
      if (failure == null) {
        answer.complete(requireNonNull(result));
      } else {
        answer.completeExceptionally(failure);
      }
    }
  }
}
