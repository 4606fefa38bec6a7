package millrace.spark;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import millrace.bridge.WorkerException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;

/** Spark's checkpoint folder, and the planner's few records in it. */
final class Checkpoint implements AutoCloseable {
  static final class Locked extends RuntimeException {
    private static final long serialVersionUID = 1L;

    Locked(String message) {
      super(message);
    }
  }

  private final Path folder;
  private final FileSystem files;
  private final FileChannel lock;

  Checkpoint(String state, Configuration hadoop) {
    Path root = new Path(state);
    try {
      files = root.getFileSystem(hadoop);
      root = files.makeQualified(root);
      folder = new Path(root, "millrace-spark");
      lock = root.toUri().getScheme().equals("file") ? lock(java.nio.file.Path.of(root.toUri().getPath())) : null;
    } catch (IOException error) {
      throw unusable(state, error);
    }
  }

  String location() {
    return folder.toString();
  }

  void discard() throws IOException {
    files.delete(folder, true);
  }

  /** Empty for a new job. */
  String readJob() {
    String job = read("job");
    // A file system that can't rename over a file has a moment with only the new one.
    return job.isEmpty() && !readOutcomes().isBlank() ? read("job.new") : job;
  }

  void writeJob(String record) {
    write("job", record);
  }

  /** Two files take turns, so the last committed batch's is whole while the next one's is being written. */
  void writeOutcome(long batch, String outcome) {
    write("outcome-" + batch % 2, outcome);
  }

  String readOutcomes() {
    return read("outcome-0") + "\n" + read("outcome-1");
  }

  @Override
  public void close() throws IOException {
    if (lock != null) lock.close();
  }

  private String read(String name) {
    try (InputStream input = files.open(new Path(folder, "millrace/" + name))) {
      return new String(input.readAllBytes(), StandardCharsets.UTF_8);
    } catch (FileNotFoundException absent) {
      return "";
    } catch (IOException error) {
      throw unusable(location(), error);
    }
  }

  private void write(String name, String text) {
    Path file = new Path(folder, "millrace/" + name);
    try {
      try (OutputStream output = files.create(file.suffix(".new"), true)) {
        output.write(text.getBytes(StandardCharsets.UTF_8));
      }
      if (files.rename(file.suffix(".new"), file)) return;
      if (!files.delete(file, false) || !files.rename(file.suffix(".new"), file)) throw new IOException("a rename failed");
    } catch (IOException error) {
      throw unusable(location(), error);
    }
  }

  /** The system lets go of it when this process ends, however it ends. */
  private static FileChannel lock(java.nio.file.Path root) throws IOException {
    java.nio.file.Path file = Files.createDirectories(root).resolve("millrace-spark.lock");
    FileChannel channel = FileChannel.open(file, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
    if (channel.tryLock() != null) return channel;
    channel.close();
    throw new Locked("Another job is running on " + root + "; stop it, or use another folder.");
  }

  private static WorkerException unusable(String place, IOException error) {
    return new WorkerException("The state in " + place + " can't be used (" + error + "); check its path and permissions.", true);
  }
}
