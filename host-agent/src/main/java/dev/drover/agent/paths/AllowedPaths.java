package dev.drover.agent.paths;

import static java.util.Objects.requireNonNull;

import dev.drover.agent.images.content.Refusals;
import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** The files and directories of this host, with all below them, that requests may name. */
public record AllowedPaths(List<Path> roots) {
  public AllowedPaths {
    roots = List.copyOf(roots);
  }

  /** Resolves the links in as much of a path as exists. The refusal tells nothing of what does. */
  public Path resolve(String path) throws IOException {
    if (!path.startsWith("/") || path.contains("\0")) {
      throw new DroverException(
          ErrorReason.INVALID_REQUEST, Refusals.quote(path) + " is not an absolute path");
    }
    Path location = withoutLinks(Path.of(path));
    require(location, path);
    return location;
  }

  /** Refuses a location, which has no links, in the words with which it was asked for. */
  public void require(Path location, String asked) throws IOException {
    for (Path root : roots) {
      if (location.startsWith(withoutLinks(root.toAbsolutePath()))) {
        return;
      }
    }
    throw new DroverException(
        ErrorReason.NOT_PERMITTED,
        "%s is not on the host's allow-list, once links are resolved; %s"
            .formatted(
                Refusals.quote(asked),
                roots.isEmpty()
                    ? "add it to allowed_paths in the agent's settings"
                    : "use a path in "
                        + roots
                        + ", or add it to allowed_paths in the agent's settings"));
  }

  private static Path withoutLinks(Path path) throws IOException {
    Path resolved = requireNonNull(path.getRoot());
    for (Path name : path) {
      Path next = resolved.resolve(name);
      resolved = Files.exists(next) ? next.toRealPath() : next.normalize();
    }
    return resolved;
  }
}
