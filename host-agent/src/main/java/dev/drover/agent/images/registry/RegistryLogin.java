package dev.drover.agent.images.registry;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import dev.drover.agent.images.content.Refusals;
import dev.drover.agent.images.download.Downloader;
import dev.drover.agent.images.download.Login;
import dev.drover.agent.images.download.Request;
import dev.drover.agent.images.oci.Json;
import dev.drover.settings.DataSize;
import dev.drover.settings.ImageSource;
import dev.drover.v1.RegistryCredentials;
import java.io.IOException;
import java.net.URI;
import java.net.URLEncoder;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Answers a registry's challenges: with a token from its token server, or with the password. */
final class RegistryLogin implements Login {
  private static final DataSize TOKEN_LIMIT = DataSize.parse("1M");

  private final Downloader downloader;
  private final URI registry;
  private final ImageSource.Reference image;
  private final RegistryCredentials credentials;
  private @Nullable String authorization;

  RegistryLogin(
      Downloader downloader,
      URI registry,
      ImageSource.Reference image,
      RegistryCredentials credentials) {
    this.downloader = downloader;
    this.registry = registry;
    this.image = image;
    this.credentials = credentials;
  }

  @Override
  public Optional<String> authorization() {
    return Optional.ofNullable(authorization);
  }

  @Override
  public boolean answer(List<String> headers) throws IOException, InterruptedException {
    List<Challenge> challenges = Challenge.parse(String.join(", ", headers));
    for (Challenge challenge : challenges) {
      if (challenge.scheme().equals("bearer")) {
        authorization = "Bearer " + fetchToken(challenge.parameters());
        return true;
      }
    }
    if (authorization == null && challenges.stream().anyMatch(c -> c.scheme().equals("basic"))) {
      authorization = basic();
      return authorization != null;
    }
    return false;
  }

  @Override
  public String advice() {
    String why =
        credentials.equals(RegistryCredentials.getDefaultInstance())
            ? "the image is private or does not exist"
            : "the login is wrong, or may not read this image";
    return "%s; log in with `docker login %s`".formatted(why, image.registry());
  }

  private String fetchToken(Map<String, String> challenge)
      throws IOException, InterruptedException {
    URI realm = Downloader.resolve(registry, challenge.getOrDefault("realm", ""));
    var fields = new StringJoiner("&");
    fields.add(field("scope", "repository:" + image.repository() + ":pull"));
    if (challenge.containsKey("service")) {
      fields.add(field("service", challenge.get("service")));
    }
    Request request;
    if (credentials.getIdentityToken().isEmpty()) {
      URI url = URI.create(realm + (realm.getRawQuery() == null ? "?" : "&") + fields);
      request = Request.get("a token", url, TOKEN_LIMIT).with(Login.fixed(basic(), advice()));
    } else {
      fields
          .add("grant_type=refresh_token&client_id=drover")
          .add(field("refresh_token", credentials.getIdentityToken()));
      request =
          Request.get("a token", realm, TOKEN_LIMIT)
              .with(Login.fixed(null, advice()))
              .posting(fields.toString());
    }
    JsonNode reply = Json.parse(downloader.read(request));
    return Stream.of("token", "access_token")
        .map(name -> reply.path(name).asText(""))
        .filter(token -> token.matches("[!-~]+"))
        .findFirst()
        .orElseThrow(
            () ->
                Refusals.downloadFailed(
                    "%s gave no token; check the registry's set-up", realm.getAuthority()));
  }

  private @Nullable String basic() {
    if (credentials.getUsername().isEmpty() && credentials.getPassword().isEmpty()) {
      return null;
    }
    String pair = credentials.getUsername() + ":" + credentials.getPassword();
    return "Basic " + Base64.getEncoder().encodeToString(pair.getBytes(UTF_8));
  }

  private static String field(String name, String value) {
    return name + "=" + URLEncoder.encode(value, UTF_8);
  }
}
