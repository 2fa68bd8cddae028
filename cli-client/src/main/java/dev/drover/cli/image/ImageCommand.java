package dev.drover.cli.image;

import dev.drover.cli.connection.Cluster;
import dev.drover.cli.connection.Pages;
import dev.drover.cli.invocation.Invocation;
import dev.drover.cli.output.Column;
import dev.drover.cli.output.Details;
import dev.drover.cli.output.Text;
import dev.drover.v1.DeleteImageRequest;
import dev.drover.v1.GetImageRequest;
import dev.drover.v1.Image;
import dev.drover.v1.ImageFile;
import dev.drover.v1.ListImagesRequest;
import dev.drover.v1.ListImagesResponse;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code drover image}. */
@Command(name = "image", description = "Keep what VMs boot from.", footer = "  drover image ls")
public final class ImageCommand {
  private static final String REFERENCE = "An image's name, id, id prefix or source.";
  private static final List<Column<Image>> COLUMNS =
      List.of(
          new Column<>("NAME", Image::getName),
          new Column<>("ID", Image::getId),
          new Column<>(
              "SIZE",
              image ->
                  Text.size(
                      image.getFilesList().stream().mapToLong(ImageFile::getSizeBytes).sum())),
          new Column<>("HOSTS", Image::getHostsCount),
          new Column<>("AGE", image -> Text.age(image.getCreateTime())),
          new Column<>("KIND", Image::getKind),
          new Column<>("SOURCE", Image::getSource));

  private final Invocation invocation;

  public ImageCommand(Invocation invocation) {
    this.invocation = invocation;
  }

  @Command(
      name = "import",
      description = "Upload an image from files on this machine.",
      footer = {
        "  drover image import debian debian.qcow2",
        "  drover image import base --kernel vmlinux --disk root.raw --cmdline root=/dev/vda"
      })
  void upload(@Mixin NewImage image) throws IOException {
    var upload = new ImageUpload(invocation, image.header());
    for (Map.Entry<ImageFile.Role, Path> file : image.files().entrySet()) {
      upload.add(file.getKey(), file.getValue());
    }
    invocation.printer().one(upload.send(), Image::getName);
  }

  @Command(
      name = "ls",
      aliases = "list",
      description = "List images.",
      footer = "  drover image ls --selector os=debian")
  void list(
      @Option(
              names = {"-l", "--selector"},
              paramLabel = "KEY=VALUE",
              description = "Only images with this label; repeatable.")
          @Nullable Map<String, String> selector) {
    var request = ListImagesRequest.newBuilder().setPageSize(Pages.SIZE);
    if (selector != null) {
      request.putAllSelector(selector);
    }
    List<Image> images =
        Pages.all(
            token -> invocation.cluster().images().listImages(request.setPageToken(token).build()),
            ListImagesResponse::getImagesList,
            ListImagesResponse::getNextPageToken);
    invocation.printer().table(images, COLUMNS);
  }

  @Command(
      name = "inspect",
      aliases = "get",
      description = "Show all that is known of images.",
      footer = "  drover image inspect demo")
  int inspect(
      @Parameters(paramLabel = "IMAGE", arity = "1..*", description = REFERENCE)
          List<String> images) {
    return invocation.forEach(
        images,
        image ->
            invocation
                .cluster()
                .images()
                .getImage(GetImageRequest.newBuilder().setImage(image).build()),
        Details::of);
  }

  @Command(
      name = "rm",
      aliases = "delete",
      description = "Delete images that no VM uses.",
      footer = "  drover image rm base")
  int delete(
      @Parameters(paramLabel = "IMAGE", arity = "1..*", description = REFERENCE)
          List<String> images) {
    return invocation.forEach(
        images,
        image -> {
          var request =
              DeleteImageRequest.newBuilder().setImage(image).setRequestId(Cluster.newRequestId());
          return invocation.cluster().images().deleteImage(request.build());
        },
        Image::getName);
  }
}
