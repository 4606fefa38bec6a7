package millrace.bridge;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Properties;

/** The bundle and its settings, copied from the job's jar to a folder that only this user can read. */
public final class JobFiles implements AutoCloseable {
  private static final List<String> NAMES = List.of("worker.mjs", "worker.mjs.map", "job.bin", "savepoint");

  private final Path folder;

  private JobFiles(Path folder) {
    this.folder = folder;
  }

  /** What the client tells the Java host. It holds no options of the pipeline, so it may be shown. */
  public static Properties properties(ClassLoader loader) throws IOException {
    Properties properties = new Properties();
    try (InputStream input = loader.getResourceAsStream("millrace/job.properties")) {
      if (input == null) throw new IOException("This jar holds no pipeline; make one with millrace build.");
      properties.load(input);
    }
    return properties;
  }

  public static JobFiles extract(ClassLoader loader, Path parent) throws IOException {
    JobFiles files = new JobFiles(Files.createTempDirectory(parent, "millrace-worker-"));
    try {
      for (String name : NAMES) {
        try (InputStream input = loader.getResourceAsStream("millrace/" + name)) {
          if (input != null) Files.copy(input, files.folder.resolve(name));
        }
      }
    } catch (IOException error) {
      files.close();
      throw error;
    }
    return files;
  }

  public Path bundle() {
    return folder.resolve(NAMES.get(0));
  }

  @Override
  public void close() throws IOException {
    for (String name : NAMES) Files.deleteIfExists(folder.resolve(name));
    Files.deleteIfExists(folder);
  }
}
