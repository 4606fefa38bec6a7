package millrace.spark;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import millrace.bridge.JobFiles;
import millrace.bridge.NodeWorker;
import millrace.bridge.WorkerException;

/** A Node worker with its files. Spark's interfaces allow no checked exceptions, so none leaves here. */
final class Child implements AutoCloseable {
  private final JobFiles files;
  private final NodeWorker worker;

  Child(String name, NodeWorker.Settings settings) {
    try {
      files = JobFiles.extract(Child.class.getClassLoader(), Path.of(System.getProperty("java.io.tmpdir")));
      worker = new NodeWorker(name, files.bundle(), settings, () -> {});
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  byte[] call(int type, byte[] payload, NodeWorker.Handler handler) {
    try {
      return worker.call(type, payload, handler);
    } catch (RuntimeException error) {
      throw error;
    } catch (InterruptedException error) {
      Thread.currentThread().interrupt();
      throw new WorkerException("The task was cancelled.", true);
    } catch (Exception error) {
      throw new IllegalStateException(error);
    }
  }

  @Override
  public void close() {
    worker.close();
    try {
      files.close();
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
