package dev.drover.agent.vmm;

import java.io.Closeable;
import java.io.InputStream;
import java.io.OutputStream;

/** The byte stream between the two VMMs of a migration, which their agents carry. */
public interface VmmLink {
  InputStream input();

  /** Returns a stream on which each write is sent at once. */
  OutputStream output();

  /** Closes {@code resource} if the migration fails, to free a thread that is waiting on it. */
  void closeOnFailure(Closeable resource);
}
