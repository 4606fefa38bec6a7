package millrace.bridge;

import java.nio.charset.StandardCharsets;

/** A Node worker failed, died or hung. The message holds the step's name and the TypeScript stack. */
public final class WorkerException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  private final boolean passing;

  public WorkerException(String message, boolean passing) {
    super(message);
    this.passing = passing;
  }

  static WorkerException of(byte[] failed) {
    return new WorkerException(new String(failed, 1, failed.length - 1, StandardCharsets.UTF_8), failed[0] != 0);
  }

  /** True if another attempt may succeed. An error in the user's code would only happen again. */
  public boolean isPassing() {
    return passing;
  }
}
