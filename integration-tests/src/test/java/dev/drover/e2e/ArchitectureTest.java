package dev.drover.e2e;

import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  private static final String API = "dev.drover.v1..";
  private static final String AGENT_API = "dev.drover.agent.v1..";
  private static final String TRANSPORT = "dev.drover.transport..";
  private static final String SETTINGS = "dev.drover.settings..";
  private static final String WEBSOCKET = "dev.drover.websocket..";

  private static final JavaClasses PRODUCT =
      new ClassFileImporter()
          .withImportOption(new ImportOption.DoNotIncludeTests())
          .withImportOption(
              location -> !location.contains("/testing/") && !location.contains("/v1/"))
          .importPackages("dev.drover");

  @Test
  void eachModuleUsesOnlyTheModulesBelowIt() {
    assertUsesOnly(SETTINGS);
    assertUsesOnly(TRANSPORT, API, AGENT_API);
    assertUsesOnly(WEBSOCKET, API, TRANSPORT, SETTINGS);
    assertUsesOnly("dev.drover.cli..", API, TRANSPORT, SETTINGS);
    assertUsesOnly("dev.drover.control..", API, AGENT_API, TRANSPORT, SETTINGS, WEBSOCKET);
    assertUsesOnly("dev.drover.agent..", API, TRANSPORT, SETTINGS, WEBSOCKET);
  }

  @Test
  void packagesDependOnEachOtherOneWay() {
    slices().matching("dev.drover.(**)").should().beFreeOfCycles().check(PRODUCT);
  }

  @Test
  void packagesAreNamedForWhatTheyDo() {
    noClasses()
        .should()
        .resideInAnyPackage("..util..", "..common..", "..impl..", "..model..")
        .check(PRODUCT);
  }

  @Test
  void decisionsUseNoFilesClockOrGrpc() {
    noClasses()
        .that()
        .resideInAnyPackage(
            "dev.drover.control.scheduling",
            "dev.drover.control.specs",
            "dev.drover.transport.hardware")
        .or()
        .haveNameMatching(
            "dev\\.drover\\.(agent\\.vm\\.Lifecycle|control\\.migration\\.Steps|control\\.vms\\.(Command|Holdings|VmRecords)).*")
        .should()
        .dependOnClassesThat()
        .haveNameMatching(
            "io\\.grpc\\..*|java\\.nio\\.file\\..*|java\\.sql\\..*|org\\.jdbi\\..*|java\\.time\\.(Clock|InstantSource)")
        .check(PRODUCT);
  }

  @Test
  void onlyTheWiringKnowsWhichDriversThereAre() {
    noClasses()
        .that()
        .resideOutsideOfPackages("dev.drover.agent", "dev.drover.agent.vmm.*")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("dev.drover.agent.vmm.*")
        .check(PRODUCT);
  }

  private static void assertUsesOnly(String module, String... others) {
    noClasses()
        .that()
        .resideInAPackage(module)
        .should()
        .dependOnClassesThat(
            resideInAnyPackage("dev.drover..")
                .and(
                    DescribedPredicate.not(
                        resideInAnyPackage(module).or(resideInAnyPackage(others)))))
        .check(PRODUCT);
  }
}
