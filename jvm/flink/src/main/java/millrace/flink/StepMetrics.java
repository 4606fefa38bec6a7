package millrace.flink;

import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.api.common.accumulators.Accumulator;
import org.apache.flink.metrics.Gauge;
import org.apache.flink.metrics.MetricGroup;

/** Shows a worker's figures as Flink's metrics, and keeps its whole reading in an accumulator, which outlives the job. */
final class StepMetrics {
  static final class Reading implements Accumulator<String, String> {
    private static final long serialVersionUID = 1L;

    private volatile String json = "{}";

    @Override
    public void add(String value) {
      json = value;
    }

    @Override
    public String getLocalValue() {
      return json;
    }

    @Override
    public void resetLocal() {
      json = "{}";
    }

    @Override
    public void merge(Accumulator<String, String> other) {
      json = other.getLocalValue();
    }

    @Override
    public Reading clone() {
      Reading copy = new Reading();
      copy.json = json;
      return copy;
    }
  }

  final Reading reading = new Reading();
  private final MetricGroup group;
  private final Map<String, Double> values = new ConcurrentHashMap<>();

  StepMetrics(MetricGroup group) {
    this.group = group;
  }

  /** The first line is the reading. Then come three lines per figure: its step, its name and its value. */
  void update(byte[] frame) {
    String[] lines = new String(frame, StandardCharsets.UTF_8).split("\n");
    reading.add(lines[0]);
    for (int i = 1; i + 2 < lines.length; i += 3) {
      String id = lines[i] + "\n" + lines[i + 1];
      if (values.put(id, Double.valueOf(lines[i + 2])) != null) continue;
      Gauge<Double> gauge = () -> values.get(id);
      group.addGroup("step", lines[i]).gauge(lines[i + 1], gauge);
    }
  }
}
