package dev.drover.cli.output;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonParser;
import com.google.gson.ToNumberPolicy;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import com.google.protobuf.TypeRegistry;
import com.google.protobuf.util.JsonFormat;
import com.google.rpc.ErrorInfo;
import java.util.List;
import org.yaml.snakeyaml.DumperOptions;
import org.yaml.snakeyaml.Yaml;

/** Writes messages, records and lists of them for programs: protobuf's JSON, or that as YAML. */
final class Documents {
  private static final Gson GSON =
      new GsonBuilder()
          .disableHtmlEscaping()
          .serializeNulls()
          .setObjectToNumberStrategy(ToNumberPolicy.LONG_OR_DOUBLE)
          .create();

  /** Prints empty fields too, so that a script finds every key on every resource. */
  private static final JsonFormat.Printer PROTOBUF =
      JsonFormat.printer()
          .alwaysPrintFieldsWithNoPresence()
          .usingTypeRegistry(TypeRegistry.newBuilder().add(ErrorInfo.getDescriptor()).build());

  private Documents() {}

  static String json(Object value) {
    return GSON.newBuilder().setPrettyPrinting().create().toJson(tree(value));
  }

  static String jsonLine(Object value) {
    return GSON.toJson(tree(value));
  }

  static String yaml(Object value) {
    DumperOptions options = new DumperOptions();
    options.setDefaultFlowStyle(DumperOptions.FlowStyle.BLOCK);
    options.setNonPrintableStyle(DumperOptions.NonPrintableStyle.ESCAPE);
    options.setAllowUnicode(false);
    options.setSplitLines(false);
    return new Yaml(options).dump(GSON.fromJson(tree(value), Object.class));
  }

  private static JsonElement tree(Object value) {
    return switch (value) {
      case List<?> items -> {
        JsonArray array = new JsonArray();
        items.forEach(item -> array.add(tree(item)));
        yield array;
      }
      case Message message -> {
        try {
          yield JsonParser.parseString(PROTOBUF.print(message));
        } catch (InvalidProtocolBufferException e) {
          throw new IllegalStateException("a message holds a type that this client lacks", e);
        }
      }
      default -> GSON.toJsonTree(value);
    };
  }
}
