package dev.drover.transport.linux;

import java.io.IOException;

/** A failed call into the C library. */
public final class ErrnoException extends IOException {
  public static final int ENOENT = 2;
  public static final int ESRCH = 3;
  public static final int EINTR = 4;
  public static final int ENXIO = 6;
  public static final int EAGAIN = 11;
  public static final int EINVAL = 22;
  public static final int ENOLCK = 37;
  public static final int ENOSYS = 38;
  public static final int EOPNOTSUPP = 95;

  private final int errno;

  public ErrnoException(int errno, String message) {
    super(message);
    this.errno = errno;
  }

  public int errno() {
    return errno;
  }
}
