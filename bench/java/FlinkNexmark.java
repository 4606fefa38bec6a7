import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import java.time.Duration;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.FilterFunction;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.api.java.tuple.Tuple3;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.windowing.WindowFunction;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.assigners.SlidingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.assigners.TumblingEventTimeWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;
import org.apache.flink.util.Collector;

/**
 * The queries of bench/loops/nexmark.ts in Flink's DataStream API. An event is parsed once, in the source's chain, and
 * only the fields that a query needs cross a shuffle. Windows reduce as they go.
 */
public class FlinkNexmark {
  /** A person, an auction or a bid: one flat class is the fastest for Jackson. */
  public static class Event {
    public String type, name, emailAddress, creditCard, city, state, itemName, description, extra;
    public long id, dateTime, initialBid, reserve, expires, seller, category, auction, bidder, price;
  }

  private static final ObjectReader EVENT = new ObjectMapper().readerFor(Event.class);
  private static final Duration TEN_SECONDS = Duration.ofSeconds(10);
  private static final TypeInformation<Tuple2<Long, Long>> PAIR = Types.TUPLE(Types.LONG, Types.LONG);
  private static final TypeInformation<Tuple3<Long, Long, Long>> TRIPLE = Types.TUPLE(Types.LONG, Types.LONG, Types.LONG);

  static DataStream<Long> query(String name, DataStream<String> lines) {
    DataStream<Event> events = lines.map(line -> EVENT.<Event>readValue(line)).returns(Event.class);
    return switch (name) {
      case "q0" -> events.map(e -> Tally.digest(e.type.equals("bid") ? e.auction : e.id, e.dateTime, e.extra.length()));
      case "q1" -> only("bid", events).map(bid -> Tally.digest(bid.auction, bid.bidder, (long) (bid.price * 0.908)));
      case "q2" -> only("bid", events).filter(bid -> bid.auction % 123 == 0).map(bid -> Tally.digest(bid.auction, bid.price, 0));
      case "q3" -> q3(events);
      case "q4" -> q4(timed(events));
      case "q5" -> q5(timed(events));
      case "q7" -> q7(timed(events));
      case "q8" -> q8(timed(events));
      case "q11" -> q11(timed(events));
      case "q12" -> only("bid", events).map(bid -> bid.bidder).keyBy(bidder -> bidder).process(new CountPerInterval());
      default -> throw new IllegalArgumentException("There is no job " + name);
    };
  }

  private static DataStream<Event> only(String type, DataStream<Event> events) {
    return events.filter(event -> event.type.equals(type));
  }

  /** The millisecond of slack is for q11's shorter gap. */
  private static DataStream<Event> timed(DataStream<Event> events) {
    return events.assignTimestampsAndWatermarks(WatermarkStrategy.<Event>forBoundedOutOfOrderness(Duration.ofMillis(1))
        .withTimestampAssigner((event, ignored) -> event.dateTime));
  }

  private static DataStream<Long> q3(DataStream<Event> events) {
    DataStream<Tuple3<Long, String, String>> sellers = only("person", events)
        .filter(person -> person.state.equals("OR") || person.state.equals("ID") || person.state.equals("CA"))
        .map(person -> Tuple3.of(person.id, person.name, person.city), SellerJoin.SELLER);
    DataStream<Tuple2<Long, Long>> offers = only("auction", events).filter(auction -> auction.category == 10)
        .map(auction -> Tuple2.of(auction.seller, auction.id), PAIR);
    return sellers.keyBy(seller -> seller.f0).connect(offers.keyBy(offer -> offer.f0)).process(new SellerJoin());
  }

  private static DataStream<Long> q4(DataStream<Event> events) {
    DataStream<WinningBids.Sale> sales = only("auction", events).map(WinningBids.Sale::of);
    DataStream<Tuple3<Long, Long, Long>> bids = only("bid", events).map(bid -> Tuple3.of(bid.auction, bid.price, bid.dateTime), TRIPLE);
    return sales.keyBy(sale -> sale.id).connect(bids.keyBy(bid -> bid.f0)).process(new WinningBids())
        .map(sale -> Tuple3.of(sale.category, sale.price, 1L), TRIPLE)
        .keyBy(total -> total.f0).window(SlidingEventTimeWindows.of(TEN_SECONDS, Duration.ofSeconds(5)))
        .reduce((a, b) -> Tuple3.of(a.f0, a.f1 + b.f1, a.f2 + b.f2),
            (WindowFunction<Tuple3<Long, Long, Long>, Long, Long, TimeWindow>) (category, window, totals, out) ->
                totals.forEach(total -> out.collect(Tally.digest(category, window.getEnd(), total.f1 / total.f2))),
            Types.LONG);
  }

  /** Bids are counted once, per 2 s, and only those counts go into the five windows that overlap. */
  private static DataStream<Long> q5(DataStream<Event> events) {
    Duration period = Duration.ofSeconds(2);
    return only("bid", events).map(bid -> Tuple2.of(bid.auction, 1L), PAIR)
        .keyBy(count -> count.f0).window(TumblingEventTimeWindows.of(period)).reduce(FlinkNexmark::add)
        .keyBy(count -> count.f0).window(SlidingEventTimeWindows.of(TEN_SECONDS, period))
        .reduce(FlinkNexmark::add,
            (WindowFunction<Tuple2<Long, Long>, Tuple3<Long, Long, Long>, Long, TimeWindow>) (auction, window, counts, out) ->
                counts.forEach(count -> out.collect(Tuple3.of(auction, window.getEnd(), count.f1))),
            TRIPLE)
        .keyBy(count -> count.f1).window(TumblingEventTimeWindows.of(period))
        .reduce((a, b) -> a.f2 > b.f2 || (a.f2.equals(b.f2) && a.f0 < b.f0) ? a : b)
        .map(hottest -> Tally.digest(hottest.f0, hottest.f1, hottest.f2));
  }

  private static DataStream<Long> q7(DataStream<Event> events) {
    return only("bid", events).filter(new HighestSoFar()).map(bid -> Tuple3.of(bid.auction, bid.bidder, bid.price), TRIPLE)
        .windowAll(TumblingEventTimeWindows.of(TEN_SECONDS))
        .apply((TimeWindow window, Iterable<Tuple3<Long, Long, Long>> bids, Collector<Long> out) -> {
          long highest = 0;
          for (var bid : bids) highest = Math.max(highest, bid.f2);
          for (var bid : bids) if (bid.f2 == highest) out.collect(Tally.digest(bid.f0, bid.f1, bid.f2));
        }, Types.LONG);
  }

  /** Drops, before the shuffle, a bid that this subtask has seen beaten in its window. */
  static class HighestSoFar implements FilterFunction<Event> {
    private long window, highest;

    @Override public boolean filter(Event bid) {
      if (bid.dateTime / 10_000 == window && bid.price < highest) return false;
      window = bid.dateTime / 10_000;
      highest = bid.price;
      return true;
    }
  }

  private static DataStream<Long> q8(DataStream<Event> events) {
    DataStream<Tuple2<Long, String>> people = only("person", events)
        .map(person -> Tuple2.of(person.id, person.name), Types.TUPLE(Types.LONG, Types.STRING));
    DataStream<Tuple2<Long, Long>> offers = only("auction", events).map(auction -> Tuple2.of(auction.seller, auction.reserve), PAIR);
    return people.join(offers).where(person -> person.f0).equalTo(offer -> offer.f0)
        .window(TumblingEventTimeWindows.of(TEN_SECONDS))
        .apply((Tuple2<Long, String> person, Tuple2<Long, Long> offer) -> Tally.digest(person.f0, person.f1.length(), offer.f1), Types.LONG);
  }

  /** Flink also merges sessions that only touch, so its gap is a millisecond shorter. */
  private static DataStream<Long> q11(DataStream<Event> events) {
    return only("bid", events).map(bid -> Tuple2.of(bid.bidder, 1L), PAIR)
        .keyBy(count -> count.f0).window(EventTimeSessionWindows.withGap(TEN_SECONDS.minusMillis(1)))
        .reduce(FlinkNexmark::add,
            (WindowFunction<Tuple2<Long, Long>, Long, Long, TimeWindow>) (bidder, window, counts, out) ->
                counts.forEach(count -> out.collect(Tally.digest(bidder, window.getStart(), count.f1))),
            Types.LONG);
  }

  private static Tuple2<Long, Long> add(Tuple2<Long, Long> a, Tuple2<Long, Long> b) {
    return Tuple2.of(a.f0, a.f1 + b.f1);
  }
}
