package dev.drover.e2e.harness;

import static dev.drover.e2e.harness.Patience.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import dev.drover.v1.PullOptions;
import dev.drover.v1.RegistryCredentials;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.regex.Pattern;

/** A real docker-registry on loopback, which lets in one user. */
public final class Registry implements AutoCloseable {
  private static final String USER = "ali";
  private static final String PASSWORD = "open sesame";
  private static final String BCRYPT_OF_PASSWORD =
      "$2b$04$DroverTestSaltDroverTeJtKs7blztQRRWO5l3QyWOEHPm0H0ade";
  private static final Pattern LISTENING = Pattern.compile("listening on (127\\.0\\.0\\.1:\\d+)");

  public static final PullOptions LOGIN = loginWith(PASSWORD);

  private final Process process;
  private final Transcript log;
  private final String address;

  /** Starts a registry that keeps its files under {@code parent}. */
  public Registry(Path parent) throws IOException {
    Path directory = Files.createTempDirectory(parent, "registry");
    Files.writeString(directory.resolve("users"), USER + ":" + BCRYPT_OF_PASSWORD + "\n");
    Files.writeString(
        directory.resolve("config.yaml"),
        """
        version: 0.1
        storage: {filesystem: {rootdirectory: '%s'}}
        auth: {htpasswd: {realm: test, path: users}}
        http: {addr: '127.0.0.1:0'}
        """
            .formatted(directory));
    process =
        new ProcessBuilder(
                Programs.built("test-tools/bin/docker-registry").toString(), "serve", "config.yaml")
            .directory(directory.toFile())
            .redirectErrorStream(true)
            .start();
    log = new Transcript(process.getInputStream());
    eventually(() -> assertThat(log.text()).containsPattern(LISTENING));
    address = LISTENING.matcher(log.text()).results().findFirst().orElseThrow().group(1);
  }

  public static PullOptions loginWith(String password) {
    return PullOptions.newBuilder()
        .setCredentials(RegistryCredentials.newBuilder().setUsername(USER).setPassword(password))
        .build();
  }

  /** Pushes an image with skopeo, and returns its reference. */
  @CanIgnoreReturnValue
  public String push(OciImage image, String repositoryAndTag) {
    String reference = address + "/" + repositoryAndTag;
    image.copyTo(
        "docker://" + reference,
        "--preserve-digests",
        "--dest-tls-verify=false",
        "--dest-creds=" + USER + ":" + PASSWORD);
    return reference;
  }

  /** Returns the config.json that {@code docker login} would leave. */
  public String dockerConfig() {
    return "{\"auths\": {\"%s\": {\"auth\": \"%s\"}}}"
        .formatted(
            address, Base64.getEncoder().encodeToString((USER + ":" + PASSWORD).getBytes(UTF_8)));
  }

  /** Returns how often the access log shows a blob being sent. */
  public long downloadsOf(String digest) {
    return Pattern.compile("\"GET /v2/\\S+/blobs/" + digest + " HTTP/[\\d.]+\" 20[06] ")
        .matcher(log.text())
        .results()
        .count();
  }

  @Override
  public void close() {
    process.destroyForcibly().onExit().join();
  }
}
