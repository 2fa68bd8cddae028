package dev.drover.e2e.harness;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The servers that {@code drover dev up} runs on loopback. */
final class DevServers implements Servers {
  private final Path directory;
  private final List<String> firstOptions;
  private final Map<String, String> environment;

  DevServers(Path directory, int hostCount, String driver, Map<String, String> environment) {
    this.directory = directory;
    this.firstOptions =
        List.of(
            "--hosts=" + hostCount,
            "--driver=" + driver,
            "--host-cpus=" + Cluster.HOST_CPUS,
            "--host-memory=4G");
    this.environment = environment;
  }

  @Override
  public Map<String, Server> up() {
    List<String> command =
        new ArrayList<>(List.of("dev", "up", "--dir=" + directory, "--format=json"));
    if (Files.notExists(Servers.clientFile(directory))) {
      command.addAll(firstOptions);
    }
    String status =
        Programs.run("drover", environment, "", command.toArray(String[]::new)).succeeded();
    Map<String, Server> servers = new HashMap<>();
    try {
      for (JsonNode row : new ObjectMapper().readTree(status)) {
        servers.put(
            row.path("name").asText(),
            new Server(
                row.path("pid").asLong(), row.path("address").asText(), row.path("web").asText()));
      }
    } catch (JsonProcessingException e) {
      throw new AssertionError(e);
    }
    return servers;
  }

  @Override
  public void down() {
    Programs.run("drover", "dev", "down", "--purge", "--dir=" + directory).succeeded();
  }
}
