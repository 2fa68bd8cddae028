package dev.drover.transport.linux;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.StructLayout;
import java.lang.foreign.ValueLayout;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodType;
import java.util.Arrays;

/** A function of the C library that returns -1 and sets {@code errno} when it fails. */
public final class NativeFunction {
  private static final Linker LINKER = Linker.nativeLinker();
  private static final StructLayout CALL_STATE = Linker.Option.captureStateLayout();
  private static final long ERRNO_OFFSET =
      CALL_STATE.byteOffset(MemoryLayout.PathElement.groupElement("errno"));
  private static final int MAX_MESSAGE_BYTES = 256;

  private final String name;
  private final MethodHandle handle;

  private NativeFunction(String name, FunctionDescriptor signature, Linker.Option... options) {
    this.name = name;
    Linker.Option[] all = Arrays.copyOf(options, options.length + 1);
    all[options.length] = Linker.Option.captureCallState("errno");
    handle =
        LINKER
            .downcallHandle(LINKER.defaultLookup().findOrThrow(name), signature, all)
            .asSpreader(Object[].class, signature.argumentLayouts().size())
            .asType(MethodType.methodType(long.class, MemorySegment.class, Object[].class));
  }

  public static NativeFunction named(String name, ValueLayout result, ValueLayout... parameters) {
    return new NativeFunction(name, FunctionDescriptor.of(result, parameters));
  }

  /** Returns a function that is declared with "..." in the place of its last parameter. */
  public static NativeFunction variadic(
      String name, ValueLayout result, ValueLayout... parameters) {
    return new NativeFunction(
        name,
        FunctionDescriptor.of(result, parameters),
        Linker.Option.firstVariadicArg(parameters.length - 1));
  }

  /** Calls the function, again if a signal interrupts it. */
  @CanIgnoreReturnValue
  public long call(Object... arguments) throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment state = arena.allocate(CALL_STATE);
      while (true) {
        long result = invoke(state, arguments);
        if (result != -1) {
          return result;
        }
        int errno = state.get(JAVA_INT, ERRNO_OFFSET);
        if (errno != ErrnoException.EINTR) {
          throw new ErrnoException(errno, name + ": " + Messages.of(errno));
        }
      }
    }
  }

  private long invoke(MemorySegment state, Object[] arguments) {
    try {
      return (long) handle.invokeExact(state, arguments);
    } catch (Throwable e) {
      throw new IllegalArgumentException("wrong arguments for " + name, e);
    }
  }

  private static final class Messages {
    private static final NativeFunction STRERROR = named("strerror", JAVA_LONG, JAVA_INT);

    static String of(int errno) throws ErrnoException {
      return MemorySegment.ofAddress(STRERROR.call(errno))
          .reinterpret(MAX_MESSAGE_BYTES)
          .getString(0);
    }
  }
}
