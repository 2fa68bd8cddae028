package dev.drover.transport.errors;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import com.google.protobuf.Any;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.rpc.ErrorInfo;
import dev.drover.v1.ErrorReason;
import io.grpc.Status;
import io.grpc.Status.Code;
import io.grpc.StatusException;
import io.grpc.StatusRuntimeException;
import io.grpc.protobuf.StatusProto;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import org.jspecify.annotations.Nullable;

/** A failure with a reason for programs, and a message that names the cause and the way out. */
public final class DroverException extends RuntimeException {
  private static final String DOMAIN = "drover.dev";

  private final ErrorReason reason;
  private final Code code;

  public DroverException(ErrorReason reason, String message) {
    this(reason, message, null);
  }

  public DroverException(ErrorReason reason, String message, @Nullable Throwable cause) {
    this(reason, codeOf(reason), message, cause);
  }

  private DroverException(
      ErrorReason reason, Code code, String message, @Nullable Throwable cause) {
    super(message, cause);
    this.reason = reason;
    this.code = code;
  }

  /**
   * Returns any failure as this type. A gRPC status that Drover did not make, such as a refused
   * connection, keeps its code and has the reason {@code ERROR_REASON_UNSPECIFIED}.
   */
  public static DroverException from(Throwable failure) {
    return switch (failure) {
      case DroverException known -> known;
      case StatusRuntimeException _, StatusException _ ->
          from(requireNonNull(StatusProto.fromThrowable(failure)), failure);
      case ExecutionException _, CompletionException _, UncheckedIOException _ ->
          from(requireNonNull(failure.getCause()));
      case IOException io -> new DroverException(ErrorReason.IO_FAILED, describe(io), io);
      case InterruptedException _ ->
          new DroverException(ErrorReason.OPERATION_CANCELLED, "interrupted", failure);
      default ->
          new DroverException(ErrorReason.INTERNAL_FAULT, "internal fault: " + failure, failure);
    };
  }

  /** The inverse of {@link #toStatus}. */
  public static DroverException from(com.google.rpc.Status status) {
    return from(status, null);
  }

  private static DroverException from(com.google.rpc.Status status, @Nullable Throwable cause) {
    Code code = Status.fromCodeValue(status.getCode()).getCode();
    String message = status.getMessage().isEmpty() ? code.name() : status.getMessage();
    return new DroverException(reasonOf(status), code, message, cause);
  }

  public ErrorReason reason() {
    return reason;
  }

  public Code code() {
    return code;
  }

  @Override
  public String getMessage() {
    return requireNonNull(super.getMessage());
  }

  /** Returns the same failure, with {@code context} and a colon before its message. */
  public DroverException withContext(String context) {
    return new DroverException(reason, code, context + ": " + getMessage(), this);
  }

  /** Returns the form in which errors are stored and sent. */
  public com.google.rpc.Status toStatus() {
    return com.google.rpc.Status.newBuilder()
        .setCode(code.value())
        .setMessage(getMessage())
        .addDetails(
            Any.pack(ErrorInfo.newBuilder().setDomain(DOMAIN).setReason(reason.name()).build()))
        .build();
  }

  /** Returns the form that ends a call. */
  public StatusRuntimeException toGrpc() {
    return StatusProto.toStatusRuntimeException(toStatus());
  }

  private static String describe(IOException failure) {
    return switch (failure) {
      case NoSuchFileException e -> e.getFile() + ": no such file or directory";
      case AccessDeniedException e -> e.getFile() + ": permission denied";
      case FileAlreadyExistsException e -> e.getFile() + ": already exists";
      default -> requireNonNullElse(failure.getMessage(), failure.getClass().getSimpleName());
    };
  }

  private static ErrorReason reasonOf(com.google.rpc.Status status) {
    for (Any detail : status.getDetailsList()) {
      try {
        ErrorInfo info = detail.unpack(ErrorInfo.class);
        if (info.getDomain().equals(DOMAIN)) {
          return ErrorReason.valueOf(info.getReason());
        }
      } catch (InvalidProtocolBufferException | IllegalArgumentException _) {
        // Another kind of detail, or a reason from a later release: the code still tells.
      }
    }
    return ErrorReason.ERROR_REASON_UNSPECIFIED;
  }

  private static Code codeOf(ErrorReason reason) {
    return switch (reason) {
      case INVALID_REQUEST,
          AMBIGUOUS_REFERENCE,
          IMPOSSIBLE_SIZE,
          REQUEST_ID_REUSED,
          INVALID_IMAGE,
          INVALID_SNAPSHOT ->
          Code.INVALID_ARGUMENT;
      case RESOURCE_NOT_FOUND -> Code.NOT_FOUND;
      case NAME_TAKEN, SUBNET_OVERLAPS -> Code.ALREADY_EXISTS;
      case WRONG_STATE,
          RESOURCE_IN_USE,
          IMAGE_UNAVAILABLE,
          VMM_FAILED,
          STALE_EPOCH,
          DOWNLOAD_FAILED,
          NO_GUEST_AGENT,
          GUEST_FAILED,
          LOCKS_UNSUPPORTED,
          SNAPSHOT_MISMATCH,
          NETWORK_FAILED,
          TIED_TO_HOST,
          RULE_BROKEN,
          VMS_NOT_MOVED ->
          Code.FAILED_PRECONDITION;
      case OPERATION_IN_PROGRESS, ETAG_MISMATCH, MIGRATION_ROLLED_BACK -> Code.ABORTED;
      case REVISION_TOO_OLD -> Code.OUT_OF_RANGE;
      case NO_HOST_FITS, NETWORK_FULL, LIMIT_EXCEEDED -> Code.RESOURCE_EXHAUSTED;
      case HOST_UNREACHABLE -> Code.UNAVAILABLE;
      case UNSUPPORTED -> Code.UNIMPLEMENTED;
      case OPERATION_CANCELLED -> Code.CANCELLED;
      case TIMED_OUT -> Code.DEADLINE_EXCEEDED;
      case DATA_CORRUPT -> Code.DATA_LOSS;
      case INVALID_CREDENTIAL -> Code.UNAUTHENTICATED;
      case NOT_PERMITTED -> Code.PERMISSION_DENIED;
      case IO_FAILED, INTERNAL_FAULT -> Code.INTERNAL;
      case ERROR_REASON_UNSPECIFIED, UNRECOGNIZED -> Code.UNKNOWN;
    };
  }
}
