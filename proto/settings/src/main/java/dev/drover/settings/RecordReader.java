package dev.drover.settings;

import static java.util.Comparator.comparingInt;

import java.lang.reflect.Constructor;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.ParameterizedType;
import java.lang.reflect.RecordComponent;
import java.lang.reflect.Type;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.yaml.snakeyaml.nodes.MappingNode;
import org.yaml.snakeyaml.nodes.Node;
import org.yaml.snakeyaml.nodes.NodeTuple;
import org.yaml.snakeyaml.nodes.ScalarNode;
import org.yaml.snakeyaml.nodes.SequenceNode;

/** Binds a YAML tree to a record. It works on nodes, which keep their line and their exact text. */
final class RecordReader {
  private final Path file;
  private final boolean strict;

  RecordReader(Path file, boolean strict) {
    this.file = file;
    this.strict = strict;
  }

  static String keyOf(RecordComponent component) {
    return component.getName().replaceAll("(?=[A-Z])", "_").toLowerCase(Locale.ROOT);
  }

  /** Reads a group of keys; {@code node} is null for an empty file. */
  <T> T read(@Nullable Node node, Class<T> type) {
    Map<String, NodeTuple> entries = node == null || isEmpty(node) ? Map.of() : entries(node);
    RecordComponent[] components = type.getRecordComponents();
    List<String> keys = Arrays.stream(components).map(RecordReader::keyOf).toList();
    @Nullable Object[] arguments = new Object[components.length];
    entries.forEach(
        (key, entry) -> {
          int index = keys.indexOf(key);
          if (index < 0 && strict) {
            throw unknownKey(entry.getKeyNode(), key, keys);
          }
          if (index >= 0 && !isEmpty(entry.getValueNode())) {
            arguments[index] = value(key, entry.getValueNode(), components[index].getGenericType());
          }
        });
    try {
      return canonicalConstructor(type).newInstance(arguments);
    } catch (InvocationTargetException e) {
      if (e.getCause() instanceof IllegalArgumentException refusal) {
        String message = String.valueOf(refusal.getMessage());
        throw error(blame(message, entries, node), message);
      }
      throw new IllegalStateException("cannot make a " + type.getName(), e.getCause());
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("cannot make a " + type.getName(), e);
    }
  }

  private Object value(String key, Node node, Type type) {
    return switch (type) {
      case ParameterizedType list when list.getRawType().equals(List.class) ->
          list(key, node, list.getActualTypeArguments()[0]);
      case ParameterizedType map when map.getRawType().equals(Map.class) ->
          map(node, map.getActualTypeArguments()[1]);
      case Class<?> group when Scalars.isGroup(group) -> read(node, group);
      case Class<?> single -> scalar(key, node, single);
      default -> throw new IllegalStateException("a setting cannot be a " + type);
    };
  }

  private List<Object> list(String key, Node node, Type element) {
    if (!(node instanceof SequenceNode sequence)) {
      throw error(node, key + " must be a list, like [a, b]");
    }
    return sequence.getValue().stream().map(item -> value(key, item, element)).toList();
  }

  private Map<String, Object> map(Node node, Type element) {
    Map<String, Object> map = new LinkedHashMap<>();
    entries(node).forEach((key, entry) -> map.put(key, value(key, entry.getValueNode(), element)));
    return Collections.unmodifiableMap(map);
  }

  private Object scalar(String key, Node node, Class<?> type) {
    if (!(node instanceof ScalarNode scalar)) {
      throw error(node, key + " must be a single value, not a list or a group of keys");
    }
    try {
      Object value = Scalars.parse(scalar.getValue(), type);
      return value instanceof Path path
          ? file.toAbsolutePath().resolveSibling(path).normalize()
          : value;
    } catch (IllegalArgumentException e) {
      throw error(node, key + ": " + e.getMessage());
    }
  }

  private Map<String, NodeTuple> entries(Node node) {
    if (!(node instanceof MappingNode mapping)) {
      throw error(node, "expected lines of 'key: value', with a space after the colon");
    }
    Map<String, NodeTuple> entries = new LinkedHashMap<>();
    for (NodeTuple entry : mapping.getValue()) {
      if (!(entry.getKeyNode() instanceof ScalarNode key)) {
        throw error(entry.getKeyNode(), "a key must be plain text");
      }
      NodeTuple first = entries.putIfAbsent(key.getValue(), entry);
      if (first != null) {
        throw error(
            key,
            "'%s' is already set on line %d; remove one of the two"
                .formatted(key.getValue(), line(first.getKeyNode())));
      }
    }
    return entries;
  }

  private SettingsException unknownKey(Node node, String key, List<String> keys) {
    String hint =
        Spelling.nearest(key, keys)
            .map("did you mean '%s'?"::formatted)
            .orElse("the settings here are " + String.join(", ", keys));
    return error(node, "unknown setting '%s'; %s".formatted(key, hint));
  }

  private SettingsException error(@Nullable Node node, String message) {
    return new SettingsException(
        "%s:%d: %s".formatted(file, node == null ? 1 : line(node), message.replace("\n", "\\n")));
  }

  /** Finds the key that a constructor's complaint names first, or else falls back on the group. */
  private static @Nullable Node blame(
      String message, Map<String, NodeTuple> entries, @Nullable Node group) {
    List<String> words = Arrays.asList(message.split("\\W+"));
    return entries.entrySet().stream()
        .filter(entry -> words.contains(entry.getKey()))
        .min(comparingInt(entry -> words.indexOf(entry.getKey())))
        .map(entry -> entry.getValue().getKeyNode())
        .orElse(group);
  }

  private static <T> Constructor<T> canonicalConstructor(Class<T> type)
      throws NoSuchMethodException {
    Constructor<T> constructor =
        type.getDeclaredConstructor(
            Arrays.stream(type.getRecordComponents())
                .map(RecordComponent::getType)
                .toArray(Class<?>[]::new));
    constructor.setAccessible(true);
    return constructor;
  }

  private static boolean isEmpty(Node node) {
    return node instanceof ScalarNode scalar
        && scalar.isPlain()
        && (scalar.getValue().isEmpty() || scalar.getValue().equals("~"));
  }

  private static int line(Node node) {
    return node.getStartMark().getLine() + 1;
  }
}
