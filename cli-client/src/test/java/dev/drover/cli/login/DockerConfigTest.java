package dev.drover.cli.login;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.drover.cli.connection.UserFiles;
import dev.drover.settings.ImageSource;
import dev.drover.settings.ImageSource.Reference;
import dev.drover.v1.RegistryCredentials;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class DockerConfigTest {
  private static final String IMAGE = "r.example:5000/team/os";
  private static final String AUTH =
      Base64.getEncoder().encodeToString("me:hush:é".getBytes(UTF_8));
  private static final RegistryCredentials LOGIN =
      RegistryCredentials.newBuilder().setUsername("me").setPassword("hush:é").build();

  @TempDir Path directory;

  @Test
  void noFileOrAnEmptyOneIsNoLogin() throws IOException {
    assertThat(loginFor(IMAGE)).isEmpty();
    write("");
    assertThat(loginFor(IMAGE)).isEmpty();
    write("{'auths': {'r.example:5000': {}}, 'credsStore': ''}");
    assertThat(loginFor(IMAGE)).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "r.example:5000, true",
    "https://R.example:5000/v2/, true",
    "r.example, false",
    "r.example:50001, false",
    "r.example:5000.other.example, false",
    "other.example/r.example:5000, false"
  })
  void aLoginIsOnlyForItsOwnRegistry(String key, boolean applies) throws IOException {
    write("{'auths': {'%s': {'auth': '%s'}}}".formatted(key, AUTH));

    assertThat(loginFor(IMAGE)).isEqualTo(applies ? Optional.of(LOGIN) : Optional.empty());
  }

  @Test
  void theKeyThatFitsTheImageBestWins() throws IOException {
    write(
        """
        {'auths': {
          'https://index.HUB/v1/access-token': {'identitytoken': 'other'},
          'https://index.HUB/v1/': {'identitytoken': 'hub'},
          'r.example:5000': {'identitytoken': 'registry'},
          'r.example:5000/team': {'identitytoken': 'team'}}}
        """
            .replace("HUB", Reference.DOCKER_HUB));

    assertThat(List.of("debian", IMAGE, "r.example:5000/teams/os"))
        .map(image -> loginFor(image).orElseThrow().getIdentityToken())
        .containsExactly("hub", "team", "registry");
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
  void theFileReadsTheSameHoweverItWasSaved(String charset) throws IOException {
    String json =
        "\ufeff{\"auths\":\r\n{\"r.example:5000\": {\"username\": \"me\", \"password\": \"hush:é\"}}}\r\n";
    Files.writeString(directory.resolve("config.json"), json, Charset.forName(charset));

    assertThat(loginFor(IMAGE)).contains(LOGIN);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "{'auths': {'hush",
        "'hush'",
        "{'auths': {'r.example:5000': 'hush'}}",
        "{'auths': {'r.example:5000': {'auth': 'hush'}}}",
        "{'auths': {'r.example:5000': {'auth': 'hush!'}}}",
        "{'credsStore': 'missing'}"
      })
  void aBrokenFileIsNamedButNotQuoted(String json) throws IOException {
    write(json);

    assertThatThrownBy(() -> loginFor(IMAGE))
        .hasMessageStartingWith(directory.resolve("config.json").toString())
        .hasMessageNotContaining("hush");
  }

  @Test
  void theRegistrysOwnHelperComesBeforeTheStore() throws IOException {
    install("own", "printf '{\"Username\": \"<token>\", \"Secret\": \"%s %s\"}' \"$1\" \"$(cat)\"");
    install("store", "echo '{\"Username\": \"me\", \"Secret\": \"hush:é\"}'");
    write("{'credsStore': 'store', 'credHelpers': {'r.example:5000': 'own'}}");

    assertThat(loginFor(IMAGE).orElseThrow().getIdentityToken()).isEqualTo("get r.example:5000");
    assertThat(loginFor("debian")).contains(LOGIN);
  }

  @Test
  void whatAHelperLacksIsTakenFromTheFile() throws IOException {
    install("store", "echo credentials not found in native keychain; exit 1");
    write("{'credsStore': 'store', 'auths': {'r.example:5000': {'auth': '%s'}}}".formatted(AUTH));

    assertThat(loginFor(IMAGE)).contains(LOGIN);
  }

  @ParameterizedTest
  @ValueSource(strings = {"echo hush", "echo hush; exit 2", "yes hush"})
  void aHelperThatFailsIsNamedButNotQuoted(String script) throws IOException {
    install("store", script);
    write("{'credsStore': 'store'}");

    assertThatThrownBy(() -> loginFor(IMAGE))
        .hasMessageContaining("docker-credential-store")
        .hasMessageNotContaining("hush");
  }

  @Test
  void aHelperThatHangsIsGivenUpOn() throws IOException {
    var helper = new CredentialHelper(install("store", "exec sleep 600"));

    assertThatThrownBy(() -> helper.ask("r.example", Duration.ofMillis(50)))
        .hasMessageContaining("did not answer in 50ms");
  }

  private Optional<RegistryCredentials> loginFor(String image) {
    var files =
        new UserFiles(Map.of("DOCKER_CONFIG", directory.toString(), "PATH", directory.toString()));
    return new DockerConfig(files).loginFor((Reference) ImageSource.parse(image));
  }

  private void write(String json) throws IOException {
    Files.writeString(directory.resolve("config.json"), json.replace('\'', '"'));
  }

  private Path install(String helper, String script) throws IOException {
    Path program = directory.resolve("docker-credential-" + helper);
    Files.writeString(program, "#!/bin/sh\n" + script + "\n");
    return Files.setPosixFilePermissions(program, PosixFilePermissions.fromString("rwx------"));
  }
}
