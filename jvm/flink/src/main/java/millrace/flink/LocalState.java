package millrace.flink;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Comparator;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.flink.util.FileUtils;

/** The folder in which a local Flink keeps a job's checkpoints, and the savepoint that it last stopped with. */
final class LocalState {
  private final Path folder;
  /** Held until the process ends. */
  private final FileChannel lock;

  LocalState(Path folder) throws IOException {
    this.folder = Files.createDirectories(folder);
    lock = FileChannel.open(folder.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
  }

  boolean tryLock() throws IOException {
    return lock.tryLock() != null;
  }

  void clear() throws IOException {
    for (String name : new String[] {"checkpoints", "savepoints", "finished"}) FileUtils.deleteFileOrDirectory(folder.resolve(name).toFile());
  }

  boolean isFinished() {
    return Files.exists(folder.resolve("finished"));
  }

  void markFinished() throws IOException {
    Files.write(folder.resolve("finished"), new byte[0]);
  }

  /** Flink writes a checkpoint's _metadata last, and by renaming, so one that has it is whole. */
  Optional<Path> latest() throws IOException {
    try (Stream<Path> found = Files.find(folder, 4, (path, attributes) -> path.endsWith("_metadata"))) {
      return found.max(Comparator.comparingLong(path -> path.toFile().lastModified())).map(Path::getParent);
    }
  }
}
