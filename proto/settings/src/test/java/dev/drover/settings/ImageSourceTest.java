package dev.drover.settings;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ImageSourceTest {
  @ParameterizedTest
  @CsvSource({
    "debian, docker.io/library/debian:latest",
    "debian:12, docker.io/library/debian:12",
    "team/os:V1.2, docker.io/team/os:V1.2",
    "index.docker.io/debian, docker.io/library/debian:latest",
    "Registry.Example/a/b__c-d, registry.example/a/b__c-d:latest",
    "localhost/os, localhost/os:latest",
    "mirror:5000/os:1, mirror:5000/os:1",
    "[::1]:5000/os, [::1]:5000/os:latest",
    "HTTPS://example.org/Disk.qcow2?v=1, https://example.org/Disk.qcow2?v=1"
  })
  void everySpellingOfASourceReadsTheSame(String text, String full) {
    assertThat(ImageSource.parse(text)).hasToString(full).isEqualTo(ImageSource.parse(full));
  }

  @Test
  void aDigestWinsOverATag() {
    String digest = "sha256:" + "ab".repeat(32);
    assertThat(ImageSource.parse("a.example/os:1@" + digest)).hasToString("a.example/os@" + digest);
  }

  @ParameterizedTest
  @CsvSource({
    "Debian:12, small letters",
    "a.example/../os, not a registry reference",
    "a.example/os/, not a registry reference",
    "os@sha256:12, not a registry reference",
    "./disk.qcow2, not a registry reference",
    "file:///etc/passwd, not an HTTP or HTTPS URL",
    "docker://debian, has no scheme",
    "https://me:secret@example.org/a, cannot hold a user or password",
    "https://example.org/a b, not valid"
  })
  void aBadSourceIsRefusedWithItsCause(String text, String cause) {
    assertThatThrownBy(() -> ImageSource.parse(text))
        .hasMessageContaining(cause)
        .hasMessageNotContaining("secret");
  }
}
