package dev.drover.transport.errors;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.Any;
import com.google.rpc.ErrorInfo;
import dev.drover.v1.ErrorReason;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.io.UncheckedIOException;
import java.nio.file.NoSuchFileException;
import java.util.concurrent.CompletionException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DroverExceptionTest {
  @ParameterizedTest
  @CsvSource({
    "INVALID_ARGUMENT, INVALID_REQUEST AMBIGUOUS_REFERENCE IMPOSSIBLE_SIZE REQUEST_ID_REUSED",
    "NOT_FOUND, RESOURCE_NOT_FOUND",
    "ALREADY_EXISTS, NAME_TAKEN",
    "FAILED_PRECONDITION, WRONG_STATE RESOURCE_IN_USE IMAGE_UNAVAILABLE VMM_FAILED STALE_EPOCH",
    "ABORTED, OPERATION_IN_PROGRESS ETAG_MISMATCH MIGRATION_ROLLED_BACK",
    "OUT_OF_RANGE, REVISION_TOO_OLD",
    "RESOURCE_EXHAUSTED, NO_HOST_FITS LIMIT_EXCEEDED",
    "UNAVAILABLE, HOST_UNREACHABLE",
    "UNIMPLEMENTED, UNSUPPORTED",
    "CANCELLED, OPERATION_CANCELLED",
    "DEADLINE_EXCEEDED, TIMED_OUT",
    "DATA_LOSS, DATA_CORRUPT",
    "UNAUTHENTICATED, INVALID_CREDENTIAL",
    "PERMISSION_DENIED, NOT_PERMITTED",
    "INTERNAL, IO_FAILED INTERNAL_FAULT"
  })
  void eachReasonCrossesTheWireWithItsDocumentedCode(Status.Code code, String reasons) {
    for (String name : reasons.split(" ", -1)) {
      StatusRuntimeException sent =
          new DroverException(ErrorReason.valueOf(name), "why").withContext("doing").toGrpc();
      assertThat(sent.getStatus().getCode()).isEqualTo(code);
      assertThat(DroverException.from(sent).reason().name()).isEqualTo(name);
      assertThat(DroverException.from(sent)).hasMessage("doing: why");
    }
  }

  @Test
  void aForeignStatusKeepsItsCodeAndHasNoReason() {
    DroverException failure = DroverException.from(Status.UNAVAILABLE.asRuntimeException());
    assertThat(failure.code()).isEqualTo(Status.Code.UNAVAILABLE);
    assertThat(failure.reason()).isEqualTo(ErrorReason.ERROR_REASON_UNSPECIFIED);
    assertThat(failure).hasMessage("UNAVAILABLE");
  }

  @ParameterizedTest
  @CsvSource({"drover.dev, FROM_A_LATER_RELEASE", "example.org, NAME_TAKEN"})
  void aReasonThatIsNotKnownLeavesTheCode(String domain, String reason) {
    var status =
        com.google.rpc.Status.newBuilder()
            .setCode(Status.Code.ABORTED.value())
            .addDetails(
                Any.pack(ErrorInfo.newBuilder().setDomain(domain).setReason(reason).build()))
            .build();
    assertThat(DroverException.from(status).reason())
        .isEqualTo(ErrorReason.ERROR_REASON_UNSPECIFIED);
    assertThat(DroverException.from(status).code()).isEqualTo(Status.Code.ABORTED);
  }

  @Test
  void wrappersAreLookedThrough() {
    DroverException failure =
        DroverException.from(
            new CompletionException(new UncheckedIOException(new NoSuchFileException("disk"))));
    assertThat(failure.reason()).isEqualTo(ErrorReason.IO_FAILED);
    assertThat(failure).hasMessage("disk: no such file or directory");
  }

  @Test
  void anythingElseIsAFault() {
    assertThat(DroverException.from(new IllegalStateException()).reason())
        .isEqualTo(ErrorReason.INTERNAL_FAULT);
  }
}
