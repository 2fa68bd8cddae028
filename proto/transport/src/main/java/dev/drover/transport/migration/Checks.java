package dev.drover.transport.migration;

import dev.drover.v1.MigrationCheck;
import dev.drover.v1.MigrationCheck.Kind;
import dev.drover.v1.MigrationCheck.Result;
import java.util.Comparator;
import java.util.EnumSet;
import java.util.List;
import java.util.stream.Collectors;

/** Makes the results of checks, and joins those that several parties have made. */
public final class Checks {
  private static final List<Result> MILDEST_FIRST =
      List.of(Result.SKIPPED, Result.PASSED, Result.WARNING, Result.FAILED);

  private Checks() {}

  public static MigrationCheck passed(Kind kind, String detail) {
    return check(kind, Result.PASSED, detail);
  }

  public static MigrationCheck skipped(Kind kind, String detail) {
    return check(kind, Result.SKIPPED, detail);
  }

  public static MigrationCheck warning(Kind kind, String detail) {
    return check(kind, Result.WARNING, detail);
  }

  public static MigrationCheck failed(Kind kind, String detail) {
    return check(kind, Result.FAILED, detail);
  }

  /** Returns the details of the checks that ended in this way, in one line; empty if none did. */
  public static String detailsOf(Result result, List<MigrationCheck> checks) {
    return checks.stream()
        .filter(check -> check.getResult() == result && !check.getDetail().isEmpty())
        .map(MigrationCheck::getDetail)
        .distinct()
        .collect(Collectors.joining("; "));
  }

  /** Either the control plane or the source may be the first to see the time run out. */
  public static String explainTimeout(String allowed) {
    return "the migration took longer than its --timeout of %s; allow more time or bandwidth"
        .formatted(allowed);
  }

  public static boolean anyFailed(List<MigrationCheck> checks) {
    return checks.stream().anyMatch(check -> check.getResult() == Result.FAILED);
  }

  /** Returns one check of each kind, with the worst result that there is of that kind. */
  public static List<MigrationCheck> merge(List<MigrationCheck> checks) {
    return EnumSet.complementOf(EnumSet.of(Kind.KIND_UNSPECIFIED, Kind.UNRECOGNIZED)).stream()
        .map(kind -> worst(kind, checks.stream().filter(each -> each.getKind() == kind).toList()))
        .toList();
  }

  private static MigrationCheck worst(Kind kind, List<MigrationCheck> alike) {
    return alike.stream()
        .map(MigrationCheck::getResult)
        .max(Comparator.comparingInt(MILDEST_FIRST::indexOf))
        .map(result -> check(kind, result, detailsOf(result, alike)))
        .orElseGet(() -> skipped(kind, "another check has to pass first"));
  }

  private static MigrationCheck check(Kind kind, Result result, String detail) {
    return MigrationCheck.newBuilder().setKind(kind).setResult(result).setDetail(detail).build();
  }
}
