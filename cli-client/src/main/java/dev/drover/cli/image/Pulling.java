package dev.drover.cli.image;

import dev.drover.cli.connection.UserFiles;
import dev.drover.cli.login.DockerConfig;
import dev.drover.settings.ImageSource;
import dev.drover.v1.PullOptions;
import java.io.File;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.Spec;

/** The options of every command that may have an image downloaded. */
public final class Pulling {
  @Option(
      names = "--checksum",
      paramLabel = "[sha256:|sha512:]HEX",
      description = "The hash that the file at the URL must have.")
  private @Nullable Checksum checksum;

  @Option(names = "--plain-http", description = "Speak HTTP to the registry, not HTTPS.")
  private boolean plainHttp;

  @Spec(Spec.Target.MIXEE)
  @SuppressWarnings("NullAway.Init") // picocli sets it.
  private CommandSpec command;

  /** Returns how to download a VM's image, unless that is given by its name or id. */
  public Optional<PullOptions> optionsIfSource(String image, UserFiles files) {
    if (ImageSource.isMeant(image)) {
      return Optional.of(options(image, files));
    }
    refuseChecksum("'%s' is the name of an image".formatted(image));
    return Optional.empty();
  }

  /** Returns how to download {@code source}, with the user's login if it is in a registry. */
  PullOptions options(String source, UserFiles files) {
    var options = PullOptions.newBuilder().setPlainHttp(plainHttp);
    if (parse(source) instanceof ImageSource.Reference reference) {
      refuseChecksum("pin a registry's image with @sha256:DIGEST");
      new DockerConfig(files).loginFor(reference).ifPresent(options::setCredentials);
    } else if (checksum != null) {
      options.setChecksum(checksum.text());
    }
    return options.build();
  }

  private ImageSource parse(String source) {
    if (new File(source).isFile()) {
      throw new ParameterException(
          command.commandLine(),
          "%s is a file on this machine; upload it with 'drover image import NAME FILE'"
              .formatted(source));
    }
    try {
      return ImageSource.parse(source);
    } catch (IllegalArgumentException e) {
      throw new ParameterException(command.commandLine(), e.getMessage(), e);
    }
  }

  private void refuseChecksum(String why) {
    if (checksum != null) {
      throw new ParameterException(command.commandLine(), "--checksum is only for a URL; " + why);
    }
  }
}
