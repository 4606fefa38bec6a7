package millrace.flink;

import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Properties;
import millrace.bridge.JobFiles;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The main class of a job's jar. It makes one keyed operator of each stage that job.properties lists. */
public final class FlinkJob {
  static final TypeInformation<byte[]> PACKETS = PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO;

  private FlinkJob() {}

  public static void main(String[] args) throws Exception {
    Properties job = JobFiles.properties(FlinkJob.class.getClassLoader());
    StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment();
    env.configure(configuration(job, Configuration.fromMap(env.getConfiguration().toMap())));
    addStages(job, env);
    env.execute(job.getProperty("name"));
  }

  /** The job's "default." settings yield to those of the cluster; its "flink." settings don't. */
  static Configuration configuration(Properties job, Configuration cluster) {
    Configuration settings = new Configuration();
    for (String name : job.stringPropertyNames()) {
      String key = name.substring(name.indexOf('.') + 1);
      boolean fillsGap = name.startsWith("default.") && !cluster.containsKey(key) && !job.containsKey("flink." + key);
      if (fillsGap || name.startsWith("flink.")) settings.setString(key, job.getProperty(name));
    }
    return settings;
  }

  static void addStages(Properties job, StreamExecutionEnvironment env) {
    int count = Integer.parseInt(job.getProperty("stages"));
    String stateId = HexFormat.of().toHexDigits(new SecureRandom().nextLong());
    long createdAt = System.currentTimeMillis();
    String node = job.getProperty("node");
    int heap = Integer.parseInt(job.getProperty("heapMegabytes"));
    int silence = Integer.parseInt(job.getProperty("silenceSeconds"));

    DataStream<byte[]> control = JobControl.addTo(env, count);
    List<SingleOutputStreamOperator<byte[]>> stages = new ArrayList<>();
    for (int index = 0; index < count; index++) {
      String prefix = "stage." + index + ".";
      DataStream<byte[]> input = null;
      for (String sender : job.getProperty(prefix + "inputs").split(",")) {
        DataStream<byte[]> part = sender.isEmpty() ? control : stages.get(Integer.parseInt(sender)).getSideOutput(StageOperator.tagOf(index));
        input = input == null ? part : input.union(part);
      }
      StageOperator operator = new StageOperator(new StageSpec(index, stateId, createdAt, node, heap, silence));
      stages.add(input.keyBy(new KeyGroups(), Types.INT)
          .transform(job.getProperty(prefix + "name"), PACKETS, operator)
          .uid(job.getProperty(prefix + "uid"))
          .setDescription(job.getProperty(prefix + "description"))
          .setMaxParallelism(KeyGroups.COUNT));
    }
  }
}
