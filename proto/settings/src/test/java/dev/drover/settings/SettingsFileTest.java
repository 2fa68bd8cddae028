package dev.drover.settings;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SettingsFileTest {
  enum Driver {
    QEMU,
    CLOUD_HYPERVISOR
  }

  record Limits(DataSize memory, Duration grace, Double ratio, Boolean strict) {}

  record Sample(
      String name,
      Path dataDir,
      Integer cpus,
      Driver driver,
      List<Address> peers,
      Map<String, String> labels,
      Limits limits) {
    Sample {
      if (cpus != null && cpus < 1) {
        throw new IllegalArgumentException("cpus must be at least 1");
      }
    }
  }

  private static final String TEXT =
      """
      name: no
      data_dir: ./data
      cpus: 4
      driver: Cloud_Hypervisor
      peers: ['[::1]:1', b:2]
      labels: {version: 1.10, city: Zürich}
      limits:
        memory: 1537M
        grace: 90s
        ratio: 1.5
        strict: yes
      """;

  @TempDir Path directory;
  private Path file;

  @BeforeEach
  void nameFile() {
    file = directory.resolve("s.yaml");
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"})
  void everyUnicodeEncodingAndLineEndingReadsAlike(String charset) throws IOException {
    for (String text : List.of(TEXT, "\uFEFF" + TEXT, TEXT.replace("\n", "\r\n"))) {
      Files.writeString(file, text, Charset.forName(charset));
      assertThat(SettingsFile.read(file, Sample.class)).isEqualTo(sample());
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "# nothing\n", "---\n", "name:\nlimits: ~\n"})
  void whatIsAbsentArrivesAsNull(String text) throws IOException {
    Files.writeString(file, text);
    assertThat(SettingsFile.read(file, Sample.class)).hasAllNullFieldsOrProperties();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          dataDir: x          | unknown setting 'dataDir'; did you mean 'data_dir'?
          colour: red         | unknown setting 'colour'; the settings here are name, data_dir
          limits: {memroy: 1} | unknown setting 'memroy'; did you mean 'memory'?
          name: b             | 'name' is already set on line 1
          cpus: 1.5           | cpus: '1.5' is not a whole number
          cpus: [1]           | cpus must be a single value
          cpus: 0             | cpus must be at least 1
          driver: qmeu        | driver: 'qmeu' is not one of qemu, cloud-hypervisor; did you mean 'qemu'?
          peers: a:1          | peers must be a list
          labels: a=b         | expected lines of 'key: value'
          limits: {grace: 5}  | grace: '5' is not a duration
          cpus: a: b          | not valid YAML
          """)
  void aMistakeNamesItsFileAndLine(String secondLine, String message) throws IOException {
    Files.writeString(file, "name: a\n" + secondLine);
    assertRefused(file + ":2: " + message);
  }

  @Test
  void aLegacyCodePageIsRefusedNotGuessed() throws IOException {
    Files.writeString(file, TEXT, ISO_8859_1);
    assertRefused(file + ":6: not valid UTF-8");
  }

  @Test
  void aMissingFileIsNotAnEmptyOne() {
    assertRefused("cannot read " + file + ": no such file");
  }

  @Test
  void whatIsWrittenReadsBackAndIsPrivate() throws IOException {
    SettingsFile.write(file, sample());

    assertThat(SettingsFile.read(file, Sample.class)).isEqualTo(sample());
    assertThat(Files.getPosixFilePermissions(file))
        .isEqualTo(PosixFilePermissions.fromString("rw-------"));
    assertThat(directory.toFile().list()).containsExactly("s.yaml");
  }

  @Test
  void aPartOfAFileIsReadWithoutKnowingTheRest() throws IOException {
    record Named(String name) {}
    Files.writeString(file, TEXT);
    assertThat(SettingsFile.readPart(file, Named.class)).isEqualTo(new Named("no"));
  }

  @Test
  void nullsAreNotWritten() {
    SettingsFile.write(file, new Limits(null, Duration.ofSeconds(5), null, null));
    assertThat(file).hasContent("grace: 5s");
  }

  @Test
  void aClientFileKeepsItsPemAndNeverShowsItsKey() {
    String pem = "-----BEGIN X-----\nsecret\n-----END X-----\n";
    ClientSettings client = new ClientSettings(List.of(new Address("::1", 7470)), pem, pem, pem);
    SettingsFile.write(file, client);

    assertThat(SettingsFile.read(file, ClientSettings.class)).isEqualTo(client);
    assertThat(client.toString()).doesNotContain("secret");
  }

  private void assertRefused(String message) {
    assertThatThrownBy(() -> SettingsFile.read(file, Sample.class))
        .isInstanceOf(SettingsException.class)
        .hasMessageStartingWith(message);
  }

  private Sample sample() {
    return new Sample(
        "no",
        directory.resolve("data"),
        4,
        Driver.CLOUD_HYPERVISOR,
        List.of(new Address("::1", 1), new Address("b", 2)),
        Map.of("version", "1.10", "city", "Zürich"),
        new Limits(new DataSize(1537L << 20), Duration.ofSeconds(90), 1.5, true));
  }
}
