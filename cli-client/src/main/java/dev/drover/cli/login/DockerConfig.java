package dev.drover.cli.login;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Comparator.comparingInt;
import static java.util.Objects.requireNonNullElse;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import dev.drover.cli.connection.UserFiles;
import dev.drover.cli.input.SmallInput;
import dev.drover.settings.ImageSource.Reference;
import dev.drover.settings.SettingsException;
import dev.drover.settings.TimeScale;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import dev.drover.v1.RegistryCredentials;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Base64;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Docker's {@code config.json}, as far as it says how to log in to registries. */
public final class DockerConfig {
  private static final Duration HELPER_TIMEOUT = Duration.ofSeconds(60);
  private static final Pattern POSITION = Pattern.compile(" at line (\\d+) column ");

  /** What Docker has always filed Docker Hub's login under. */
  private static final String HUB_SERVER = "https://index." + Reference.DOCKER_HUB + "/v1/";

  private record Content(
      @Nullable Map<String, @Nullable Entry> auths,
      @Nullable Map<String, @Nullable String> credHelpers,
      @Nullable String credsStore) {}

  private record Entry(
      @Nullable String auth,
      @Nullable String username,
      @Nullable String password,
      @Nullable String identitytoken) {}

  private final UserFiles files;
  private final Path file;

  public DockerConfig(UserFiles files) {
    this.files = files;
    this.file = files.dockerConfig();
  }

  /** Returns the login for the registry of {@code image}, and never one for another. */
  public Optional<RegistryCredentials> loginFor(Reference image) {
    Content content = Files.exists(file) ? read() : null;
    if (content == null) {
      return Optional.empty();
    }
    try {
      return entryFor(image, content.credHelpers())
          .or(() -> Optional.ofNullable(content.credsStore()))
          .filter(helper -> !helper.isEmpty())
          .flatMap(helper -> ask(helper, image))
          .or(() -> entryFor(image, content.auths()).map(entry -> decode(entry, image)))
          .filter(login -> !login.equals(RegistryCredentials.getDefaultInstance()));
    } catch (DroverException e) {
      throw e.withContext(file.toString());
    }
  }

  private @Nullable Content read() {
    try {
      return new Gson().fromJson(SmallInput.text(file), Content.class);
    } catch (JsonParseException e) {
      // The parser's own message may quote the file.
      Matcher position = POSITION.matcher(String.valueOf(e.getMessage()));
      throw new SettingsException(
          "%s%s: not a valid Docker configuration; mend it, or set DOCKER_CONFIG to another directory"
              .formatted(file, position.find() ? ":" + position.group(1) : ""));
    }
  }

  private Optional<RegistryCredentials> ask(String helper, Reference image) {
    String server = image.registry().equals(Reference.DOCKER_HUB) ? HUB_SERVER : image.registry();
    return CredentialHelper.find(helper, files)
        .ask(server, TimeScale.fromEnvironment().apply(HELPER_TIMEOUT));
  }

  /**
   * Of the keys for the image's registry, takes the longest whose path leads to the image, or else
   * the shortest.
   */
  private static <T> Optional<T> entryFor(
      Reference image, @Nullable Map<String, @Nullable T> entries) {
    if (entries == null) {
      return Optional.empty();
    }
    String location = image.registry() + "/" + image.repository() + "/";
    return entries.keySet().stream()
        .filter(key -> locationOf(key).startsWith(image.registry() + "/"))
        .max(
            comparingInt(
                key -> (location.startsWith(locationOf(key)) ? 1 : -1) * locationOf(key).length()))
        .flatMap(key -> Optional.ofNullable(entries.get(key)));
  }

  /** Returns a key's registry and path, with a slash at the end. */
  private static String locationOf(String key) {
    return (key.strip().toLowerCase(Locale.ROOT) + "/")
        .replaceFirst("^https?://", "")
        .replaceFirst("//$", "/")
        .replaceFirst("^(index|registry-1)\\.(?=" + Pattern.quote(Reference.DOCKER_HUB) + "/)", "");
  }

  private static RegistryCredentials decode(Entry entry, Reference image) {
    var login =
        RegistryCredentials.newBuilder()
            .setUsername(requireNonNullElse(entry.username(), ""))
            .setPassword(requireNonNullElse(entry.password(), ""))
            .setIdentityToken(requireNonNullElse(entry.identitytoken(), ""));
    String auth = requireNonNullElse(entry.auth(), "");
    if (auth.isBlank()) {
      return login.build();
    }
    String pair = fromBase64(auth);
    int colon = pair.indexOf(':');
    if (colon < 0) {
      throw new DroverException(
          ErrorReason.INVALID_CREDENTIAL,
          "the 'auth' of %s is not USER:PASSWORD in base64; log in again"
              .formatted(image.registry()));
    }
    // A pair that was encoded by hand often ends with the line break of 'echo'.
    String password = pair.substring(colon + 1).replaceFirst("\r?\n\\z", "");
    return login.setUsername(pair.substring(0, colon)).setPassword(password).build();
  }

  /** Returns nothing of what is not base64. */
  private static String fromBase64(String text) {
    try {
      return new String(Base64.getDecoder().decode(text.replaceAll("\\s", "")), UTF_8);
    } catch (IllegalArgumentException _) {
      return "";
    }
  }
}
