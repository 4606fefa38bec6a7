package millrace.spark;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import org.apache.hadoop.fs.LocalFileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RawLocalFileSystem;
import org.apache.hadoop.fs.permission.FsPermission;

/**
 * The file system of a local Spark's checkpoint. Without its native library, Hadoop's own starts a process for every
 * file that it makes, which is most of a small batch's time. It also syncs nothing, and output is published on the
 * strength of these files.
 */
public final class LocalDisk extends LocalFileSystem {
  private static final class Raw extends RawLocalFileSystem {
    /** The umask has already done this. */
    @Override
    public void setPermission(Path path, FsPermission permission) {}

    /** Spark commits every file by renaming it. */
    @Override
    public boolean rename(Path from, Path to) throws IOException {
      java.nio.file.Path source = pathToFile(from).toPath();
      java.nio.file.Path target = pathToFile(to).toPath();
      if (!Files.isRegularFile(source) || Files.isDirectory(target)) return super.rename(from, to);
      sync(source);
      Files.move(source, target, StandardCopyOption.ATOMIC_MOVE);
      sync(target.getParent());
      return true;
    }

    private static void sync(java.nio.file.Path path) throws IOException {
      try (FileChannel channel = FileChannel.open(path)) {
        channel.force(true);
      }
    }
  }

  /** For Hadoop. */
  public LocalDisk() {
    super(new Raw());
    setWriteChecksum(false);
  }
}
