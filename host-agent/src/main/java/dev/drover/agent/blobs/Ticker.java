package dev.drover.agent.blobs;

import java.time.Duration;

/** The time by which transfers are paced and retried. */
interface Ticker {
  Ticker SYSTEM =
      new Ticker() {
        @Override
        public long nanos() {
          return System.nanoTime();
        }

        @Override
        public void sleep(Duration time) throws InterruptedException {
          Thread.sleep(time);
        }
      };

  long nanos();

  void sleep(Duration time) throws InterruptedException;
}
