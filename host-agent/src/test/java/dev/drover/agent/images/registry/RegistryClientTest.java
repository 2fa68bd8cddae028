package dev.drover.agent.images.registry;

import static org.assertj.core.api.Assertions.assertThat;

import dev.drover.settings.ImageSource;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RegistryClientTest {
  @ParameterizedTest
  @CsvSource({"debian:12, registry-1.docker.io", "registry.test/os/debian, registry.test"})
  void onlyTheDefaultRegistryHasItsApiOnAnotherHost(String reference, String host) {
    assertThat(RegistryClient.apiOf("https", (ImageSource.Reference) ImageSource.parse(reference)))
        .hasHost(host);
  }
}
