import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.time.Duration;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.util.Collector;

/** The jobs of bench/loops/basic.ts in Flink's DataStream API. */
public class FlinkJobs {
  public static class Trigger {
    public String userId, triggerName, status;
    public long timestamp;
  }

  private static final ObjectReader TRIGGER = new ObjectMapper().readerFor(Trigger.class);
  private static final long WAIT = 600_000;

  static DataStream<Long> strikes(DataStream<Lightning> reports) {
    return reports
        .assignTimestampsAndWatermarks(WatermarkStrategy.<Lightning>forBoundedOutOfOrderness(Duration.ofSeconds(2))
            .withTimestampAssigner((lightning, ignored) -> lightning.timestamp))
        .filter(lightning -> lightning.strokeTheGround)
        .map(lightning -> Tuple2.of(lightning.cell(), 1L)).returns(Types.TUPLE(Types.INT, Types.LONG))
        .keyBy(pair -> pair.f0).window(TumblingEventTimeWindows.of(Duration.ofMinutes(1))).sum(1)
        .map(pair -> pair.f1 * pair.f1);
  }

  static DataStream<Long> words(DataStream<String> lines) {
    return lines.map(word -> Tuple2.of(word, 1L)).returns(Types.TUPLE(Types.STRING, Types.LONG))
        .keyBy(pair -> pair.f0).sum(1).map(pair -> pair.f1);
  }

  static DataStream<Long> alerts(DataStream<String> lines) {
    return lines.map(line -> TRIGGER.<Trigger>readValue(line)).returns(Trigger.class)
        .assignTimestampsAndWatermarks(WatermarkStrategy.<Trigger>forMonotonousTimestamps()
            .withTimestampAssigner((trigger, ignored) -> trigger.timestamp))
        .keyBy(trigger -> trigger.userId + "/" + trigger.triggerName).process(new AlertOnSilence());
  }

  static class AlertOnSilence extends KeyedProcessFunction<String, Trigger, Long> {
    private transient ValueState<Long> started;

    @Override public void open(OpenContext context) {
      started = getRuntimeContext().getState(new ValueStateDescriptor<>("started", Types.LONG));
    }

    @Override public void processElement(Trigger trigger, Context context, Collector<Long> out) throws Exception {
      Long since = started.value();
      if (since != null) {
        context.timerService().deleteEventTimeTimer(since + WAIT);
        // The watermark lags, so a timer can be overdue when its key's next record comes.
        if (since + WAIT < trigger.timestamp) out.collect(since);
      }
      if (trigger.status.equals("START")) {
        started.update(trigger.timestamp);
        context.timerService().registerEventTimeTimer(trigger.timestamp + WAIT);
      } else {
        started.clear();
      }
    }

    @Override public void onTimer(long time, OnTimerContext context, Collector<Long> out) throws Exception {
      out.collect(started.value());
      started.clear();
    }
  }
}
