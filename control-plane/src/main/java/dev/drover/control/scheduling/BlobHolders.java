package dev.drover.control.scheduling;

import java.util.Set;

/** Tells from memory which hosts have a blob. */
@FunctionalInterface
public interface BlobHolders {
  BlobHolders NONE = _ -> Set.of();

  /** Returns their ids. */
  Set<String> of(String digest);
}
