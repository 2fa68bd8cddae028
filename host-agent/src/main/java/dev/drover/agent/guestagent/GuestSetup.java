package dev.drover.agent.guestagent;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.vmm.Vmm;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts a restored or changed guest right, as far as its agent can and will. */
public record GuestSetup(GuestAgent agent, InstantSource clock, TimeScale scale) {
  private static final Logger log = LoggerFactory.getLogger(GuestSetup.class);

  /**
   * A restored guest is past its boot, so an agent that turns calls away this long is not there.
   */
  private static final Duration PRESENCE_LIMIT = Duration.ofSeconds(1);

  private static final Duration BETWEEN_LOOKS = Duration.ofMillis(10);
  private static final Duration CHORE_LIMIT = Duration.ofSeconds(30);
  private static final Duration CLOCK_TOLERANCE = Duration.ofSeconds(5);

  /** Finds out quickly whether the guest has an agent. */
  public boolean findsAgent(Vmm vmm) throws InterruptedException {
    long deadline = System.nanoTime() + scale.apply(PRESENCE_LIMIT).toNanos();
    BooleanSupplier late = () -> System.nanoTime() - deadline > 0;
    try {
      while (!vmm.mayHaveGuestAgent() && !late.getAsBoolean()) {
        Thread.sleep(BETWEEN_LOOKS);
      }
      var _ = agent.ask(new GuestCommand("guest-ping"), late);
      return true;
    } catch (IOException | DroverException e) {
      log.debug("No guest agent answers: {}", e.getMessage());
      return false;
    }
  }

  /** Does the chores, and returns the subjects of those that failed. */
  public List<String> run(List<Chore> chores) throws InterruptedException {
    List<String> failed = new ArrayList<>();
    for (Chore chore : chores) {
      if (!succeeds(chore)) {
        failed.add(chore.subject());
      }
    }
    return failed;
  }

  /** Does the chores and sets the clock, and returns the subjects of those that failed. */
  public List<String> runAndSetClock(List<Chore> chores) throws InterruptedException {
    List<String> failed = new ArrayList<>(run(chores));
    if (!setsClock() && !hasRightClock()) {
      failed.add("clock");
    }
    return failed;
  }

  private boolean succeeds(Chore chore) throws InterruptedException {
    try {
      return chore.program().run(agent, scale.apply(CHORE_LIMIT), () -> false);
    } catch (IOException | DroverException e) {
      log.warn("Cannot change a guest's {}: {}", chore.subject(), e.getMessage());
      return false;
    }
  }

  private boolean setsClock() throws InterruptedException {
    var command = new GuestCommand("guest-set-time");
    command.arguments().put("time", Instant.EPOCH.until(clock.instant(), ChronoUnit.NANOS));
    return ask(command).isPresent();
  }

  /** The agent also fails if it has set the system's clock, and only not the hardware's. */
  private boolean hasRightClock() throws InterruptedException {
    return ask(new GuestCommand("guest-get-time"))
        .map(nanos -> Duration.between(Instant.EPOCH.plusNanos(nanos.asLong()), clock.instant()))
        .filter(error -> error.abs().compareTo(scale.apply(CLOCK_TOLERANCE)) < 0)
        .isPresent();
  }

  private Optional<JsonNode> ask(GuestCommand command) throws InterruptedException {
    try {
      return Optional.of(agent.ask(command, () -> false).result());
    } catch (IOException | DroverException e) {
      log.debug("{} failed: {}", command.name(), e.getMessage());
      return Optional.empty();
    }
  }
}
