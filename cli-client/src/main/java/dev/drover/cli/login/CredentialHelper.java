package dev.drover.cli.login;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import com.google.gson.annotations.SerializedName;
import dev.drover.cli.connection.UserFiles;
import dev.drover.cli.input.SmallInput;
import dev.drover.settings.Durations;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.RegistryCredentials;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;

/** A {@code docker-credential-*} program, which keeps logins in a keychain or gets fresh ones. */
record CredentialHelper(Path program) {
  private static final int MAX_ANSWER_BYTES = 64 << 10;

  /** The protocol's words for having no login, and for a secret that is an identity token. */
  private static final String NOT_FOUND = "credentials not found";

  private static final String TOKEN_USER = "<token>";

  private record Answer(
      @SerializedName("Username") @Nullable String username,
      @SerializedName("Secret") @Nullable String secret) {}

  static CredentialHelper find(String name, UserFiles files) {
    String program = "docker-credential-" + name;
    return Optional.of(program)
        .filter(word -> word.matches("[\\w.-]+"))
        .flatMap(files::findProgram)
        .map(CredentialHelper::new)
        .orElseThrow(
            () ->
                new DroverException(
                    ErrorReason.INVALID_CREDENTIAL,
                    "%s is not on the PATH; install it, or take it out of this file"
                        .formatted(program)));
  }

  Optional<RegistryCredentials> ask(String server, Duration timeout) {
    Process process;
    try {
      process =
          new ProcessBuilder(program.toString(), "get")
              .redirectError(ProcessBuilder.Redirect.DISCARD)
              .start();
    } catch (IOException e) {
      throw DroverException.from(e);
    }
    try {
      var exchange = new FutureTask<>(() -> exchange(process, server));
      Thread.ofPlatform().daemon().name("credential-helper").start(exchange);
      return exchange.get(timeout.toMillis(), TimeUnit.MILLISECONDS);
    } catch (TimeoutException _) {
      throw failure("did not answer in " + Durations.format(timeout), server);
    } catch (ExecutionException | InterruptedException e) {
      throw DroverException.from(e);
    } finally {
      process.descendants().forEach(ProcessHandle::destroyForcibly);
      process.destroyForcibly();
    }
  }

  private Optional<RegistryCredentials> exchange(Process process, String server)
      throws InterruptedException {
    try (OutputStream question = process.getOutputStream()) {
      question.write(server.getBytes(UTF_8));
    } catch (IOException _) {
      // It has ended without reading; its answer and its status tell the rest.
    }
    byte[] output =
        SmallInput.bytes(process.getInputStream(), "the answer of " + program, MAX_ANSWER_BYTES);
    String answer = new String(output, UTF_8);
    int status = process.waitFor();
    if (status == 0) {
      return parse(answer, server);
    }
    if (answer.contains(NOT_FOUND)) {
      return Optional.empty();
    }
    throw failure("failed with status " + status, server);
  }

  private Optional<RegistryCredentials> parse(String json, String server) {
    Answer answer;
    try {
      answer = new Gson().fromJson(json, Answer.class);
    } catch (JsonParseException _) {
      throw failure("did not answer with a login in JSON", server);
    }
    if (answer == null || answer.secret() == null || answer.secret().isEmpty()) {
      return Optional.empty();
    }
    var login = RegistryCredentials.newBuilder();
    if (TOKEN_USER.equals(answer.username())) {
      login.setIdentityToken(answer.secret());
    } else {
      login.setUsername(requireNonNullElse(answer.username(), "")).setPassword(answer.secret());
    }
    return Optional.of(login.build());
  }

  private DroverException failure(String what, String server) {
    return new DroverException(
        ErrorReason.INVALID_CREDENTIAL,
        "%1$s %2$s; to see why, run: echo %3$s | %1$s get"
            .formatted(program.getFileName(), what, server));
  }
}
