package dev.drover.settings;

import java.lang.reflect.Method;
import java.lang.reflect.RecordComponent;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import org.yaml.snakeyaml.DumperOptions;
import org.yaml.snakeyaml.Yaml;

/** Writes a record as the YAML that {@link RecordReader} reads back. */
final class RecordWriter {
  private RecordWriter() {}

  static String toYaml(Record settings) {
    DumperOptions options = new DumperOptions();
    options.setDefaultFlowStyle(DumperOptions.FlowStyle.BLOCK);
    options.setNonPrintableStyle(DumperOptions.NonPrintableStyle.ESCAPE);
    options.setSplitLines(false);
    return new Yaml(options).dump(tree(settings));
  }

  private static Object tree(Object value) {
    return switch (value) {
      case Record group when Scalars.isGroup(group.getClass()) -> keys(group);
      case List<?> list -> list.stream().map(RecordWriter::tree).toList();
      case Map<?, ?> map -> {
        Map<String, Object> sorted = new TreeMap<>();
        map.forEach((key, element) -> sorted.put(key.toString(), tree(element)));
        yield sorted;
      }
      case Number _, Boolean _ -> value;
      default -> Scalars.format(value);
    };
  }

  private static Map<String, Object> keys(Record group) {
    Map<String, Object> keys = new LinkedHashMap<>();
    for (RecordComponent component : group.getClass().getRecordComponents()) {
      Object value = get(group, component.getAccessor());
      if (value != null) {
        keys.put(RecordReader.keyOf(component), tree(value));
      }
    }
    return keys;
  }

  private static @Nullable Object get(Record group, Method accessor) {
    try {
      accessor.setAccessible(true);
      return accessor.invoke(group);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("cannot call " + accessor, e);
    }
  }
}
