package dev.drover.transport.files;

import static dev.drover.transport.files.PathLock.Mode.EXCLUSIVE;
import static dev.drover.transport.files.PathLock.Mode.SHARED;
import static dev.drover.transport.testing.Failures.assertFails;
import static dev.drover.transport.testing.Waits.eventually;
import static dev.drover.transport.testing.Waits.inBackground;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.transport.linux.ErrnoException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Timeout(120)
class PathLockTest {
  @TempDir Path directory;
  private Path file;

  @BeforeEach
  void nameTheFile() {
    file = directory.resolve("lock");
  }

  @Test
  void sharedLocksKeepOutOnlyTheExclusiveOne() throws Exception {
    try (var _ = PathLock.acquire(file, SHARED)) {
      assertThat(isFree(SHARED)).isTrue();
      assertThat(isFree(EXCLUSIVE)).isFalse();
    }
    try (var _ = PathLock.acquire(file, EXCLUSIVE)) {
      assertThat(isFree(SHARED)).isFalse();
      assertThat(isFree(EXCLUSIVE)).isFalse();
    }
    assertThat(isFree(EXCLUSIVE)).isTrue();
  }

  @Test
  void anotherProcessHoldsItsLockUntilItIsKilled() throws Exception {
    var waiter = new FutureTask<>(() -> PathLock.acquire(file, EXCLUSIVE));
    try (var holder = new LockHolder(file, SHARED)) {
      assertThat(isFree(SHARED)).isTrue();
      assertThat(PathLock.holder(file)).hasValue(holder.pid());
      var _ = startWaiting(waiter);
    }
    waiter.get().close();
    assertThat(PathLock.holder(file)).isEmpty();
  }

  @Test
  void aChildInheritsNoLock() throws Exception {
    try (var _ = PathLock.acquire(file, EXCLUSIVE)) {
      Process child = new ProcessBuilder("ls", "-l", "/proc/self/fd/").start();
      assertThat(child.inputReader().lines()).isNotEmpty().noneMatch(fd -> fd.endsWith("/lock"));
    }
  }

  @Test
  void moreWaitersThanCarriersCanAllBeInterrupted() throws Exception {
    try (var _ = PathLock.acquire(file, EXCLUSIVE)) {
      var waiters = new HashMap<Thread, Future<PathLock>>();
      for (int i = 0; i < Runtime.getRuntime().availableProcessors() + 2; i++) {
        var waiter = new FutureTask<>(() -> PathLock.acquire(file, SHARED));
        waiters.put(startWaiting(waiter), waiter);
      }
      waiters.forEach(
          (thread, waiter) -> {
            thread.interrupt();
            assertThatThrownBy(waiter::get).hasCauseInstanceOf(InterruptedException.class);
          });
    }
  }

  @Test
  void aWaiterLocksTheFileThatReplacedTheOldOne() throws Exception {
    var waiter = new FutureTask<>(() -> PathLock.acquire(file, EXCLUSIVE));
    try (var _ = PathLock.acquire(file, EXCLUSIVE)) {
      var _ = startWaiting(waiter);
      Files.move(Files.createFile(directory.resolve("new")), file, StandardCopyOption.ATOMIC_MOVE);
    }
    try (var _ = waiter.get()) {
      assertThat(isFree(SHARED)).isFalse();
    }
  }

  @Test
  void aMutexAdmitsOneThreadAtATimeAndLeavesNoFile() throws Exception {
    var inside = new AtomicInteger();
    Callable<Integer> takeTurns =
        () -> {
          int most = 0;
          for (int turn = 0; turn < 200; turn++) {
            try (var _ = PathMutex.lock(file)) {
              most = Math.max(most, inside.incrementAndGet());
              assertThat(PathMutex.tryLock(file)).isEmpty();
              inside.decrementAndGet();
            }
          }
          return most;
        };
    try (var platform = Executors.newFixedThreadPool(4)) {
      List<Future<Integer>> threads = new ArrayList<>();
      for (int i = 0; i < 4; i++) {
        threads.addAll(List.of(platform.submit(takeTurns), inBackground(takeTurns)));
      }
      for (Future<Integer> most : threads) {
        assertThat(most.get()).isOne();
      }
    }
    assertThat(directory).isEmptyDirectory();
  }

  @Test
  void closingAMutexAgainLeavesTheNextHolderAlone() throws Exception {
    Path nested = directory.resolve("made/lock");
    PathMutex first = PathMutex.lock(nested);
    first.close();
    try (var _ = PathMutex.lock(nested)) {
      first.close();
      assertThat(PathMutex.tryLock(nested)).isEmpty();
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {ErrnoException.ENOLCK, ErrnoException.EOPNOTSUPP, ErrnoException.ENOSYS})
  void aFileSystemWithoutLocksHasItsOwnError(int errno) {
    assertFails(
        () -> PathLock.requireBusy(file, new ErrnoException(errno, "flock")),
        ErrorReason.LOCKS_UNSUPPORTED,
        file.toString());
  }

  private boolean isFree(PathLock.Mode mode) throws IOException {
    Optional<PathLock> lock = PathLock.tryAcquire(file, mode);
    lock.ifPresent(PathLock::close);
    return lock.isPresent();
  }

  private static Thread startWaiting(Runnable waiter) {
    Thread thread = Thread.startVirtualThread(waiter);
    eventually().until(() -> thread.getState() == Thread.State.TIMED_WAITING);
    return thread;
  }
}
