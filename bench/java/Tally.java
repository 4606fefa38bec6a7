import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.LongAdder;

/** The twin of bench/tally.ts. The clock runs from the first record to the last output. */
final class Tally {
  private static final long MODULUS = 1_000_000_007;
  private static final AtomicLong firstRecordAt = new AtomicLong();
  private static final LongAdder outputs = new LongAdder();
  private static final LongAdder checksum = new LongAdder();
  static final LongAdder records = new LongAdder();

  static void record() {
    if (firstRecordAt.get() == 0) firstRecordAt.compareAndSet(0, System.nanoTime());
    records.increment();
  }

  static void output(long number) {
    outputs.increment();
    checksum.add(number % MODULUS);
  }

  static long digest(long a, long b, long c) {
    return (((((int) a * 0x2545f491) ^ (int) b) * 0x1b873593 ^ (int) c) * 0x2f0b4c47) >>> 2;
  }

  static void report(long endedAt) throws IOException {
    double cpuSeconds = ProcessHandle.current().info().totalCpuDuration().orElseThrow().toMillis() / 1e3;
    System.out.printf(Locale.ROOT,
        "{\"records\":%d,\"outputs\":%d,\"checksum\":%d,\"seconds\":%.4f,\"cpuSeconds\":%.2f,\"peakBytes\":%d}%n",
        records.sum(), outputs.sum(), checksum.sum() % MODULUS, (endedAt - firstRecordAt.get()) / 1e9, cpuSeconds,
        peakBytes());
  }

  private static long peakBytes() throws IOException {
    Path status = Path.of("/proc/self/status");
    if (!Files.exists(status)) return 0;
    return Files.readAllLines(status).stream().filter(line -> line.startsWith("VmHWM:"))
        .mapToLong(line -> 1024 * Long.parseLong(line.replaceAll("\\D", ""))).sum();
  }
}
