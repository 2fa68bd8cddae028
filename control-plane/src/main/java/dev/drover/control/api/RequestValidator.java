package dev.drover.control.api;

import static dev.drover.v1.ErrorReason.INVALID_REQUEST;
import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.joining;

import build.buf.protovalidate.Validator;
import build.buf.protovalidate.ValidatorFactory;
import build.buf.protovalidate.Violation;
import build.buf.protovalidate.exceptions.ValidationException;
import build.buf.validate.FieldPathElement;
import com.google.common.base.Suppliers;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import dev.drover.control.text.Quotes;
import dev.drover.transport.errors.DroverException;
import dev.drover.transport.streams.ServerStream;
import dev.drover.v1.CreateJoinTokenRequest;
import dev.drover.v1.CreateVmRequest;
import dev.drover.v1.ImportImageRequest;
import dev.drover.v1.ListHostsRequest;
import io.grpc.ForwardingServerCallListener.SimpleForwardingServerCallListener;
import io.grpc.Metadata;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerInterceptor;
import io.grpc.StatusRuntimeException;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * Holds requests to the rules in their {@code .proto} files. As an interceptor it checks every call
 * that has one request; a method that takes a stream checks each message as it reads it.
 */
public final class RequestValidator implements ServerInterceptor {
  private static final int MOST_VIOLATIONS_TOLD = 3;

  private final Supplier<Validator> validator =
      Suppliers.memoize(() -> ValidatorFactory.newBuilder().build());

  /** Compiles the rules that a new cluster needs first, which takes a second or so. */
  public void warmUp() {
    Stream.of(
            CreateJoinTokenRequest.getDefaultInstance(),
            ListHostsRequest.getDefaultInstance(),
            ImportImageRequest.getDefaultInstance(),
            CreateVmRequest.getDefaultInstance())
        .forEach(this::violationsOf);
  }

  /** Returns {@code request}, or fails with INVALID_REQUEST. */
  @CanIgnoreReturnValue
  public <T extends Message> T check(T request) {
    List<Violation> violations = violationsOf(request);
    if (!violations.isEmpty()) {
      throw new DroverException(
          INVALID_REQUEST,
          violations.stream()
              .limit(MOST_VIOLATIONS_TOLD)
              .map(violation -> describe(violation, request))
              .collect(joining("; ")));
    }
    return request;
  }

  /** Returns the messages that are left in a stream, each checked as it is read. */
  <T extends Message> Iterator<T> checkRest(ServerStream<T, ?> stream) {
    return Stream.generate(() -> Optional.ofNullable(stream.receive()))
        .takeWhile(Optional::isPresent)
        .map(message -> check(message.orElseThrow()))
        .iterator();
  }

  @Override
  public <I, O> ServerCall.Listener<I> interceptCall(
      ServerCall<I, O> call, Metadata headers, ServerCallHandler<I, O> next) {
    ServerCall.Listener<I> listener = next.startCall(call, headers);
    if (!call.getMethodDescriptor().getType().clientSendsOneMessage()) {
      return listener;
    }
    return new SimpleForwardingServerCallListener<>(listener) {
      private boolean refused;

      @Override
      public void onMessage(I request) {
        try {
          check((Message) request);
          super.onMessage(request);
        } catch (DroverException e) {
          refused = true;
          StatusRuntimeException error = e.toGrpc();
          call.close(error.getStatus(), requireNonNull(error.getTrailers()));
        }
      }

      @Override
      public void onHalfClose() {
        if (!refused) {
          super.onHalfClose();
        }
      }
    };
  }

  @CanIgnoreReturnValue
  private List<Violation> violationsOf(Message request) {
    try {
      return validator.get().validate(request).getViolations();
    } catch (ValidationException e) {
      throw new DroverException(
          INVALID_REQUEST, "the request cannot be checked: " + e.getMessage(), e);
    }
  }

  private static String describe(Violation violation, Message request) {
    var details = violation.toProto();
    List<FieldPathElement> path = details.getField().getElementsList();
    String field = path.stream().map(RequestValidator::nameOf).collect(joining("."));
    String subject =
        details.getForKey()
            ? "key in " + field
            : textAt(path, request).map(text -> field + " " + Quotes.of(text)).orElse(field);
    return "invalid %s: %s".formatted(subject, details.getMessage());
  }

  /**
   * Finds the offending text, which a violation of a CEL rule does not carry, unless it is secret.
   */
  private static Optional<String> textAt(List<FieldPathElement> path, Message request) {
    Object value = request;
    for (FieldPathElement element : path) {
      if (!(value instanceof Message message) || !element.hasFieldNumber()) {
        return Optional.empty();
      }
      FieldDescriptor field =
          message.getDescriptorForType().findFieldByNumber(element.getFieldNumber());
      if (field.getOptions().getDebugRedact()) {
        return Optional.empty();
      }
      value = message.getField(field);
    }
    return value instanceof String text ? Optional.of(text) : Optional.empty();
  }

  private static String nameOf(FieldPathElement element) {
    return switch (element.getSubscriptCase()) {
      case INDEX -> "%s[%d]".formatted(element.getFieldName(), element.getIndex());
      case STRING_KEY ->
          "%s[%s]".formatted(element.getFieldName(), Quotes.of(element.getStringKey()));
      default -> element.getFieldName();
    };
  }
}
