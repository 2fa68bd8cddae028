package dev.drover.agent.guestagent;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Duration;
import java.util.Base64;
import java.util.List;
import java.util.function.BooleanSupplier;

/** A program that the host runs in a guest for its own purposes, and only needs the status of. */
record GuestProgram(String path, List<String> arguments, ByteString input) {
  private static final Duration BETWEEN_CHECKS = Duration.ofMillis(20);

  /** Returns whether it succeeded in time. The agent keeps a status until that has been read. */
  boolean run(GuestAgent agent, Duration limit, BooleanSupplier abandoned)
      throws IOException, InterruptedException {
    var exec = new GuestCommand("guest-exec");
    arguments.forEach(exec.arguments().put("path", path).putArray("arg")::add);
    if (!input.isEmpty()) {
      exec.arguments().put("input-data", Base64.getEncoder().encodeToString(input.toByteArray()));
    }
    var check = new GuestCommand("guest-exec-status");
    check.arguments().put("pid", agent.ask(exec, abandoned).result().path("pid").asLong());
    long deadline = System.nanoTime() + limit.toNanos();
    JsonNode status;
    do {
      Thread.sleep(BETWEEN_CHECKS);
      status = agent.ask(check, abandoned).result();
    } while (!status.path("exited").asBoolean() && System.nanoTime() - deadline < 0);
    return status.path("exitcode").asInt(-1) == 0;
  }
}
