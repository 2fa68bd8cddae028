package dev.drover.agent.vmm.cloudhypervisor;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** Reads what the real Cloud Hypervisor v53.0 said. */
final class Recordings {
  private Recordings() {}

  static String text(String name) {
    try (InputStream file = Recordings.class.getResourceAsStream("/cloud-hypervisor-v53/" + name)) {
      return new String(file.readAllBytes(), UTF_8);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  static List<JsonNode> lines(String name) throws IOException {
    return ApiClient.JSON.readerFor(JsonNode.class).<JsonNode>readValues(text(name)).readAll();
  }

  /** Returns the first call to {@code endpoint} whose response contains {@code words}. */
  static JsonNode call(String endpoint, String words) throws IOException {
    return Stream.of(lines("lifecycle.jsonl"), lines("migration.jsonl"), lines("snapshot.jsonl"))
        .flatMap(List::stream)
        .filter(call -> call.get("path").asText().equals("/api/v1/" + endpoint))
        .filter(call -> call.get("response").asText().contains(words))
        .findFirst()
        .orElseThrow();
  }

  /** Returns the requests of the recorded migration, with as much of each as was recorded. */
  static List<Message> migration() throws IOException {
    List<Message> messages = new ArrayList<>();
    for (JsonNode line : lines("migration-wire.jsonl")) {
      byte[] payload = new byte[0];
      ByteBuffer table = littleEndian(16 * line.path("first_ranges").size());
      int pages = 0;
      for (JsonNode range : line.path("first_ranges")) {
        // The first pass is all of memory, of which less than one request of the relay will do.
        int size = Math.min(range.get(1).asInt(), 1 << 19);
        table.putLong(range.get(0).asLong()).putLong(size);
        pages += size;
      }
      if (line.has("payload")) {
        payload = ApiClient.JSON.writeValueAsBytes(line.get("payload"));
      } else if (line.has("payload_keys")) {
        payload = ApiClient.JSON.writeValueAsBytes(line.get("payload_keys"));
      } else if (pages > 0) {
        payload = ByteString.copyFrom(table.flip()).toByteArray();
      }
      messages.add(
          new Message(
              ByteString.fromHex(line.get("header_hex").asText()).substring(0, 8),
              ByteString.copyFrom(payload),
              ByteString.copyFromUtf8("p".repeat(pages)),
              ByteString.fromHex(line.get("reply_hex").asText())));
    }
    return messages;
  }

  static ByteBuffer littleEndian(int bytes) {
    return ByteBuffer.allocate(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  /** A request, whose header is {@code opening} and then the payload's length, and its reply. */
  record Message(ByteString opening, ByteString payload, ByteString pages, ByteString reply) {
    ByteString request() {
      return claiming(payload.size()).concat(payload).concat(pages);
    }

    ByteString claiming(long length) {
      return opening.concat(ByteString.copyFrom(littleEndian(8).putLong(length).flip()));
    }

    Message with(ByteString otherPayload) {
      return new Message(opening, otherPayload, pages, reply);
    }
  }
}
