package dev.drover.transport.tls;

import static java.util.Objects.requireNonNull;

import dev.drover.transport.errors.DroverException;
import dev.drover.v1.ErrorReason;
import io.grpc.BindableService;
import io.grpc.Context;
import io.grpc.Contexts;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.ServerInterceptors;
import io.grpc.ServerServiceDefinition;
import io.grpc.StatusRuntimeException;
import java.util.HashMap;
import java.util.Map;
import java.util.function.BiFunction;

/** Who is making the current call, and which kind of caller each method admits. */
public final class Caller {
  private static final Context.Key<Identity> IDENTITY = Context.key("caller");

  private Caller() {}

  /** Returns the caller of the call that this thread serves. */
  public static Identity current() {
    return requireNonNull(IDENTITY.get(), "not serving a call");
  }

  /** Returns an interceptor that sets {@link #current}, or refuses the call if that throws. */
  public static ServerInterceptor identifiedBy(
      BiFunction<ServerCall<?, ?>, Metadata, Identity> identify) {
    return new ServerInterceptor() {
      @Override
      public <I, O> ServerCall.Listener<I> interceptCall(
          ServerCall<I, O> call, Metadata headers, ServerCallHandler<I, O> next) {
        try {
          Context context = Context.current().withValue(IDENTITY, identify.apply(call, headers));
          return Contexts.interceptCall(context, call, headers, next);
        } catch (DroverException e) {
          return refuse(call, e);
        }
      }
    };
  }

  /** Returns {@code service} for callers of one kind only. */
  public static ServerServiceDefinition admit(BindableService service, Identity.Kind kind) {
    return admit(service, kind, Map.of());
  }

  /**
   * Returns {@code service} for callers of one kind, but for methods that admit another instead.
   */
  public static ServerServiceDefinition admit(
      BindableService service,
      Identity.Kind kind,
      Map<MethodDescriptor<?, ?>, Identity.Kind> exceptions) {
    Map<String, Identity.Kind> byName = new HashMap<>();
    exceptions.forEach((method, other) -> byName.put(method.getFullMethodName(), other));
    return ServerInterceptors.intercept(
        service,
        new ServerInterceptor() {
          @Override
          public <I, O> ServerCall.Listener<I> interceptCall(
              ServerCall<I, O> call, Metadata headers, ServerCallHandler<I, O> next) {
            String method = call.getMethodDescriptor().getFullMethodName();
            Identity.Kind needed = byName.getOrDefault(method, kind);
            if (current().kind() == needed) {
              return next.startCall(call, headers);
            }
            return refuse(
                call,
                new DroverException(
                    ErrorReason.NOT_PERMITTED,
                    "%s needs a %s certificate, not a %s certificate"
                        .formatted(method, needed, current().kind())));
          }
        });
  }

  private static <I> ServerCall.Listener<I> refuse(ServerCall<I, ?> call, DroverException why) {
    StatusRuntimeException error = why.toGrpc();
    call.close(error.getStatus(), requireNonNull(error.getTrailers()));
    return new ServerCall.Listener<>() {};
  }
}
