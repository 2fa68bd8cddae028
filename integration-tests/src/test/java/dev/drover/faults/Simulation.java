package dev.drover.faults;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.read.CyclicBufferAppender;
import java.io.IOException;
import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.slf4j.LoggerFactory;

/**
 * Gives the tests of a class one {@link SimulatedCluster}, and a new one after a failure. What its
 * parts log is printed only for a test that fails.
 */
final class Simulation implements BeforeAllCallback, AfterEachCallback, AfterAllCallback {
  private final Logger logger = (Logger) LoggerFactory.getLogger("dev.drover");
  private final CyclicBufferAppender<ILoggingEvent> log = new CyclicBufferAppender<>();
  private SimulatedCluster cluster;

  SimulatedCluster cluster() throws IOException {
    if (cluster == null) {
      cluster = new SimulatedCluster();
    }
    return cluster;
  }

  @Override
  public void beforeAll(ExtensionContext context) {
    log.start();
    logger.addAppender(log);
    logger.setAdditive(false);
    logger.setLevel(Level.INFO);
  }

  @Override
  public void afterEach(ExtensionContext context) throws IOException {
    if (context.getExecutionException().isPresent()) {
      System.err.println("=== the log of " + context.getDisplayName());
      for (int index = 0; index < log.getLength(); index++) {
        ILoggingEvent event = log.get(index);
        System.err.println(event.getInstant() + " " + event.getFormattedMessage());
      }
      closeCluster();
    }
    log.reset();
  }

  @Override
  public void afterAll(ExtensionContext context) throws IOException {
    closeCluster();
    logger.detachAppender(log);
    logger.setAdditive(true);
    logger.setLevel(null);
  }

  private void closeCluster() throws IOException {
    SimulatedCluster closing = cluster;
    cluster = null;
    if (closing != null) {
      closing.close();
    }
  }
}
