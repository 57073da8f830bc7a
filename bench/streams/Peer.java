import com.fasterxml.jackson.annotation.JsonIgnoreProperties;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.ObjectReader;
import com.fasterxml.jackson.databind.ObjectWriter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.util.Properties;
import java.util.concurrent.locks.LockSupport;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.processor.api.FixedKeyProcessor;
import org.apache.kafka.streams.processor.api.FixedKeyProcessorContext;
import org.apache.kafka.streams.processor.api.FixedKeyRecord;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** The benchmark's jobs on Kafka Streams. Usage: Peer JOB defaults|tuned BROKERS INPUT OUTPUT STATE_DIR THREADS */
public final class Peer {
  @JsonIgnoreProperties(ignoreUnknown = true)
  public static final class Flight {
    public long id;
    public String tailnum;
    public long distance;
  }

  public record Leg(long id, String tailnum, long leg, long miles) {}

  public record Count(String key, long start, long count) {}

  private static final ObjectMapper JSON = new ObjectMapper();
  private static final ObjectReader FLIGHT = JSON.readerFor(Flight.class);
  private static final ObjectWriter WRITER = JSON.writer();
  private static final Duration MINUTE = Duration.ofMinutes(1);
  /** Stream time follows the fastest input partition, so a shorter grace would drop the slower ones' records. */
  private static final Duration GRACE = Duration.ofDays(1);

  public static void main(String[] words) {
    boolean tuned = words[1].equals("tuned");
    String input = words[3];
    String output = words[4];
    StreamsBuilder builder = new StreamsBuilder();
    switch (words[0]) {
      case "pass" -> builder.stream(input).to(output);
      case "legs" -> legs(builder, input, output, tuned, 0);
      case "wait" -> legs(builder, input, output, tuned, 5);
      case "count" -> count(builder, input, output, tuned);
      default -> throw new IllegalArgumentException(words[0]);
    }
    new KafkaStreams(builder.build(), settings(words, tuned)).start();
  }

  private static Properties settings(String[] words, boolean tuned) {
    Properties settings = new Properties();
    settings.put("application.id", words[4] + "-peer");
    settings.put("bootstrap.servers", words[2]);
    settings.put("state.dir", words[5]);
    settings.put("num.stream.threads", words[6]);
    settings.put("processing.guarantee", "exactly_once_v2");
    settings.put("default.key.serde", Serdes.StringSerde.class);
    settings.put("default.value.serde", Serdes.ByteArraySerde.class);
    if (tuned) {
      settings.put("commit.interval.ms", 500);
      settings.put("producer.batch.size", 256 * 1024);
      settings.put("consumer.max.poll.records", 10_000);
      settings.put("buffered.records.per.partition", 10_000);
      settings.put("statestore.cache.max.bytes", 32 * 1024 * 1024);
    }
    return settings;
  }

  private static void legs(StreamsBuilder builder, String input, String output, boolean tuned, long waitMs) {
    var store = tuned ? Stores.inMemoryKeyValueStore("totals") : Stores.persistentKeyValueStore("totals");
    builder.addStateStore(Stores.keyValueStoreBuilder(store, Serdes.String(), Serdes.ByteArray()).withCachingEnabled());
    builder
        .<String, byte[]>stream(input)
        .selectKey((key, value) -> field(value, "tailnum"))
        .repartition()
        .processValues(() -> new Legs(waitMs), "totals")
        .to(output);
  }

  private static void count(StreamsBuilder builder, String input, String output, boolean tuned) {
    Duration kept = GRACE.plus(MINUTE);
    var store =
        tuned
            ? Stores.inMemoryWindowStore("counts", kept, MINUTE, false)
            : Stores.persistentTimestampedWindowStore("counts", kept, MINUTE, false);
    Consumed<String, byte[]> timed =
        Consumed.with((record, previous) -> Instant.parse(field((byte[]) record.value(), "scheduled")).toEpochMilli());
    builder
        .stream(input, timed)
        .groupBy((key, value) -> field(value, "tailnum"))
        .windowedBy(TimeWindows.ofSizeAndGrace(MINUTE, GRACE))
        .count(Materialized.as(store))
        .toStream()
        .map((at, count) -> KeyValue.pair(at.key(), json(new Count(at.key(), at.window().start(), count))))
        .to(output);
  }

  private static final class Legs implements FixedKeyProcessor<String, byte[], byte[]> {
    private final long waitMs;
    private FixedKeyProcessorContext<String, byte[]> context;
    private KeyValueStore<String, byte[]> totals;

    Legs(long waitMs) {
      this.waitMs = waitMs;
    }

    @Override
    public void init(FixedKeyProcessorContext<String, byte[]> context) {
      this.context = context;
      totals = context.getStateStore("totals");
    }

    @Override
    public void process(FixedKeyRecord<String, byte[]> record) {
      Flight flight;
      try {
        flight = FLIGHT.readValue(record.value());
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
      byte[] stored = totals.get(record.key());
      ByteBuffer before = ByteBuffer.wrap(stored == null ? new byte[16] : stored);
      if (waitMs > 0) LockSupport.parkNanos(waitMs * 1_000_000);
      Leg leg = new Leg(flight.id, flight.tailnum, before.getLong() + 1, before.getLong() + flight.distance);
      totals.put(record.key(), ByteBuffer.allocate(16).putLong(leg.leg()).putLong(leg.miles()).array());
      context.forward(record.withValue(json(leg)));
    }
  }

  /** Reads no further than the field, as a careful user would. */
  private static String field(byte[] value, String name) {
    try (JsonParser parser = JSON.getFactory().createParser(value)) {
      parser.nextToken();
      for (String found; (found = parser.nextFieldName()) != null; parser.nextToken()) {
        if (found.equals(name)) return parser.nextTextValue();
      }
      throw new IllegalArgumentException("no field " + name);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  private static byte[] json(Object value) {
    try {
      return WRITER.writeValueAsBytes(value);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
