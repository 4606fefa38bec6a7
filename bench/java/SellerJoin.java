import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/** q3: joins (id, name, city) with (seller, auction), whichever comes first. */
class SellerJoin extends KeyedCoProcessFunction<Long, Tuple3<Long, String, String>, Tuple2<Long, Long>, Long> {
  static final TypeInformation<Tuple3<Long, String, String>> SELLER = Types.TUPLE(Types.LONG, Types.STRING, Types.STRING);

  private transient ValueState<Tuple3<Long, String, String>> seller;
  private transient ListState<Long> waiting;

  @Override public void open(OpenContext context) {
    seller = getRuntimeContext().getState(new ValueStateDescriptor<>("seller", SELLER));
    waiting = getRuntimeContext().getListState(new ListStateDescriptor<>("waiting", Types.LONG));
  }

  @Override public void processElement1(Tuple3<Long, String, String> person, Context context, Collector<Long> out) throws Exception {
    seller.update(person);
    for (long auction : waiting.get()) out.collect(Tally.digest(auction, person.f1.length(), person.f2.length()));
    waiting.clear();
  }

  @Override public void processElement2(Tuple2<Long, Long> offer, Context context, Collector<Long> out) throws Exception {
    Tuple3<Long, String, String> person = seller.value();
    if (person == null) waiting.add(offer.f1);
    else out.collect(Tally.digest(offer.f1, person.f1.length(), person.f2.length()));
  }
}
