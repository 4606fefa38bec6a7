import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/** q4: gives each auction that has a winner when it closes. A bid is (auction, price, time). */
public class WinningBids extends KeyedCoProcessFunction<Long, WinningBids.Sale, Tuple3<Long, Long, Long>, WinningBids.Sale> {
  public static class Sale {
    public long id, category, reserve, opens, expires, price;

    static Sale of(FlinkNexmark.Event auction) {
      Sale sale = new Sale();
      sale.id = auction.id;
      sale.category = auction.category;
      sale.reserve = auction.reserve;
      sale.opens = auction.dateTime;
      sale.expires = auction.expires;
      return sale;
    }

    boolean raise(Tuple3<Long, Long, Long> bid) {
      if (bid.f1 <= price || bid.f1 < reserve || bid.f2 < opens || bid.f2 >= expires) return false;
      price = bid.f1;
      return true;
    }
  }

  private transient ValueState<Sale> open;
  /** A bid that finds no auction waits until the watermark shows that none opened in time for it. */
  private transient ListState<Tuple3<Long, Long, Long>> early;

  @Override public void open(OpenContext context) {
    open = getRuntimeContext().getState(new ValueStateDescriptor<>("open", Sale.class));
    early = getRuntimeContext().getListState(new ListStateDescriptor<>("early", Types.TUPLE(Types.LONG, Types.LONG, Types.LONG)));
  }

  @Override public void processElement1(Sale sale, Context context, Collector<Sale> out) throws Exception {
    for (var bid : early.get()) sale.raise(bid);
    early.clear();
    open.update(sale);
    context.timerService().registerEventTimeTimer(sale.expires);
  }

  @Override public void processElement2(Tuple3<Long, Long, Long> bid, Context context, Collector<Sale> out) throws Exception {
    Sale sale = open.value();
    if (sale == null) {
      early.add(bid);
      // Rounded up to the second, so that a key's bids share a timer.
      context.timerService().registerEventTimeTimer(bid.f2 / 1000 * 1000 + 1000);
    } else if (sale.raise(bid)) {
      open.update(sale);
    }
  }

  @Override public void onTimer(long time, OnTimerContext context, Collector<Sale> out) throws Exception {
    Sale sale = open.value();
    if (sale == null) {
      for (var bid : early.get()) if (bid.f2 >= time) return;
      early.clear();
    } else if (sale.expires == time) {
      if (sale.price > 0) out.collect(sale);
      open.clear();
    }
  }
}
