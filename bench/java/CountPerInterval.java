import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;

/** q12. Flink's own processing-time windows drop what they hold when the input ends, so this sets the timers itself. */
class CountPerInterval extends KeyedProcessFunction<Long, Long, Long> {
  private transient ValueState<Long> bids;

  @Override public void open(OpenContext context) {
    bids = getRuntimeContext().getState(new ValueStateDescriptor<>("bids", Types.LONG));
  }

  @Override public void processElement(Long bidder, Context context, Collector<Long> out) throws Exception {
    Long before = bids.value();
    bids.update(before == null ? 1 : before + 1);
    if (before != null) return;
    context.timerService().registerProcessingTimeTimer(context.timerService().currentProcessingTime() + 10_000);
    context.timerService().registerEventTimeTimer(Long.MAX_VALUE);
  }

  @Override public void onTimer(long time, OnTimerContext context, Collector<Long> out) throws Exception {
    if (bids.value() != null) out.collect(context.getCurrentKey() * bids.value());
    bids.clear();
    context.timerService().deleteEventTimeTimer(Long.MAX_VALUE);
  }
}
